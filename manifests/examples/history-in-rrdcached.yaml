# Sends to an rrdcached that runs already. Start it with -R, so that it can make directories.
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: rrdcached
spec:
  rrdcached:
    daemonAddress: rrdcached.monitoring:42217
