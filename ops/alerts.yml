# Prometheus rules for `millrace run --listen`, scraped as the job `millrace`.
groups:
  - name: millrace
    rules:
      - alert: MillraceRunnerDown
        expr: up{job="millrace"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: MillraceUnhealthy
        expr: max by (pipeline) (millrace_healthy) == 0 unless on (pipeline) millrace_state{state="paused"} == 1
        for: 5m
        annotations:
          summary: "{{ $labels.pipeline }} is not healthy. `millrace status` says why."
      - alert: MillraceBehind
        expr: max by (pipeline) (millrace_lag_seconds) > 900
        for: 15m
        annotations:
          summary: "{{ $labels.pipeline }} has records that have waited over 15 minutes."
      - alert: MillraceDeadLetters
        expr: sum by (pipeline) (increase(millrace_dead_letters_total[15m])) > 0
        annotations:
          summary: "{{ $labels.pipeline }} has new dead letters. `millrace dead-letters list` gives the causes."
