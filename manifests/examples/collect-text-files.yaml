# Metrics that cron jobs leave in *.prom files, and the length of a mail queue.
# Both directories must be in the chart's allow.paths.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: text-files
spec:
  nodeSelector:
    matchLabels: {pool: mail}
  plugins:
    textfile:
      directories: [/var/lib/node_exporter/textfile]
    filecount:
      directories:
        - {path: /var/spool/postfix/deferred, instance: deferred}
