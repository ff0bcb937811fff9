# Prometheus alert rules for Signpace. Scrape it as a job named "signpace".
groups:
  - name: signpace
    rules:
      - alert: SignpaceDown
        expr: up{job="signpace"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Signpace does not answer, so it may be refreshing no tokens.
          action: Run `systemctl status signpace`.

      - alert: SignpaceNotScraped
        expr: absent(up{job="signpace"})
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Prometheus has no target in a job named signpace.
          action: Add the job, or change its name in these rules.

      - alert: SignpaceStatusUnreadable
        expr: signpace_status_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Signpace cannot read its own status, which hides its conditions.
          action: Check the store's disk, and `journalctl -u signpace`.

      # The daemon judges its own health, so these two cover every condition
      # and always agree with /healthz. The severity label is the condition's.
      - alert: SignpaceCritical
        expr: signpace_condition{severity="critical"} == 1
        for: 1m
        annotations: &condition
          summary: "{{ $labels.condition }}{{ with $labels.app }}, app {{ . }}{{ end }}{{ with $labels.sync }}, sync {{ . }}{{ end }}"
          action: "`signpace status` says what to do."

      - alert: SignpaceWarning
        expr: signpace_condition{severity="warning"} == 1
        for: 10m
        annotations: *condition

      - alert: SignpaceCallsFailing
        expr: |
          sum without (outcome) (rate(signpace_calls_total{outcome!~"ok|throttled"}[10m]))
            / sum without (outcome) (rate(signpace_calls_total[10m])) > 0.2
          and sum without (outcome) (increase(signpace_calls_total[10m])) >= 20
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls of app {{ $labels.app }} fail."
          action: Start from `signpace job list --state failed`.

      - alert: SignpaceThrottled
        expr: signpace_rate_learned_per_second < signpace_rate_configured_per_second / 2
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The gateway allows app {{ $labels.app }} less than half its rate.
          action: Lower the rate, or find what else uses the app's key.

      - alert: SignpaceAppPaused
        expr: signpace_app_state{state="paused"} == 1
        for: 6h
        labels:
          severity: warning
        annotations:
          summary: App {{ $labels.app }} has been paused for six hours.
          action: Run `signpace app resume {{ $labels.app }}` if it was forgotten.
