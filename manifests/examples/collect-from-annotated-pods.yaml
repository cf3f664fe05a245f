# Scrapes the pods that have the annotation prometheus.io/scrape: "true". remote-write.yaml sends their series on.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata: {name: annotated}
spec:
  plugins:
    prometheus: {podAnnotations: {}}
