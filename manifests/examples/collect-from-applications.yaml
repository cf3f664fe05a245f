# On the nodes of one pool: statsd events, an exporter, and a JSON document, all over loopback.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata: {name: applications}
spec:
  nodeSelector: {matchLabels: {pool: web}}
  plugins:
    statsd: {timerPercentiles: [90, 99], deleteTimers: true}
    prometheus:
      targets:
        - {name: gpu, url: "http://127.0.0.1:9400/metrics", metrics: [/^DCGM_FI_DEV_/]}
    curl_json:
      urls:
        - url: http://127.0.0.1:8080/stats
          instance: shop
          keys:
            - {path: queues/*/length, type: queue_length}
