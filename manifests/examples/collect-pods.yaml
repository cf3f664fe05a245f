# Pods' use against their requests and limits, with each pod's app as a label, and every systemd service.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: pods
spec:
  percentages: [cgroups]
  plugins:
    cgroups:
      podLabels: [app.kubernetes.io/name]
      paths: [/, /system.slice/*.service]
