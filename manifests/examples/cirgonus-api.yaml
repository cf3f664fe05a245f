# Serves cirgonus's JSON API on port 8000 of every node. First:
#   kubectl create secret generic cirgonus -n pollard --from-literal=password=...
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata: {name: cirgonus}
spec:
  cirgonus:
    listen: ":8000"
    password: {secretKeyRef: {name: cirgonus, key: password}}
    metrics:
      load_average: {}
      cpu_usage: {}
      mem_usage: {}
      root: {type: fs_usage, path: /}
