# Graphite, with the paths of collectd's write_graphite: collectd.<node>.cpu-0.cpu-idle.
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: graphite
spec:
  graphite:
    host: carbon.monitoring
    prefix: collectd.
