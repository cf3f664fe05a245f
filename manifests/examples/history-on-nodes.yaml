# Each node keeps its own history, in RRD files under the agent's state directory.
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: node-history
spec:
  rrd:
    volume:
      node: {}
    # The files of a pod that has ended go after a week, or sooner if room is needed.
    retention: 7d
    maxSize: 1Gi
