# Every node's values to a Prometheus that was started with --web.enable-remote-write-receiver,
# or to Mimir, Thanos or VictoriaMetrics. Nothing has to reach the nodes.
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: remote-write
spec:
  remoteWrite:
    url: http://prometheus.monitoring:9090/api/v1/write
    labels: {cluster: edge-1}
    nodeLabels: {zone: topology.kubernetes.io/zone}
