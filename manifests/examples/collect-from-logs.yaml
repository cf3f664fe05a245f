# Counts server errors in the nodes' access logs.
# The chart must allow the folder first: --set 'allow.paths={/var/log/nginx}'
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata: {name: access-log}
spec:
  plugins:
    tail:
      files:
        - path: /var/log/nginx/access.log
          instance: nginx
          matches:
            - {regex: '" 5[0-9][0-9] ', dsType: deriveInc, type: http_requests, instance: 5xx}
