# Every node's values to an OpenTelemetry Collector.
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: otlp
spec:
  otlp:
    url: http://collector.monitoring:4318/v1/metrics
