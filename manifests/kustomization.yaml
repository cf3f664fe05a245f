# The chart with its default values: kubectl apply -k manifests
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - pollard.yaml
images:
  # Where you pushed the image, if you did not load it into the nodes.
  - name: localhost/pollard
    newName: localhost/pollard
