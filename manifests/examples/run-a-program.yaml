# Runs your own collector; docs/applications.md has one, and says how it gets into the image.
# The chart must allow it first: --set 'allow.programs={/opt/collectors}' --set 'allow.paths={/var/spool/jobs}'
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata: {name: queue}
spec:
  plugins:
    exec:
      programs:
        - command: [/opt/collectors/queue.py, /host/var/spool/jobs, "100"]
