# Receives from routers and other machines that run collectd, on the nodes labelled as gateways.
# First: kubectl -n pollard create secret generic collectd-users --from-literal=users='router: ...'
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: collectd-listener
spec:
  nodeSelector:
    matchLabels: {role: gateway}
  plugins:
    network:
      listeners:
        - host: 0.0.0.0
          securityLevel: sign
          authFile:
            secretKeyRef: {name: collectd-users, key: users}
