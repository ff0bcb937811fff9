# Run with: promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a daemon that stops, and one that cannot read its status
    interval: 1m
    input_series:
      - {series: 'up{job="signpace", instance="a"}', values: 1 0x20}
      - {series: 'up{job="other", instance="b"}', values: 0x20}
      - {series: 'signpace_status_up{instance="c"}', values: 1 0x20}
    alert_rule_test:
      - {eval_time: 2m, alertname: SignpaceDown}
      - {eval_time: 2m, alertname: SignpaceStatusUnreadable}
      - {eval_time: 15m, alertname: SignpaceNotScraped}
      - eval_time: 3m
        alertname: SignpaceDown
        exp_alerts:
          - exp_labels: {severity: critical, job: signpace, instance: a}
            exp_annotations:
              summary: Signpace does not answer, so it may be refreshing no tokens.
              action: Run `systemctl status signpace`.
      - eval_time: 3m
        alertname: SignpaceStatusUnreadable
        exp_alerts:
          - exp_labels: {severity: critical, instance: c}
            exp_annotations:
              summary: Signpace cannot read its own status, which hides its conditions.
              action: Check the store's disk, and `journalctl -u signpace`.

  - name: a job of another name
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x20}
    alert_rule_test:
      - eval_time: 10m
        alertname: SignpaceNotScraped
        exp_alerts:
          - exp_labels: {severity: warning, job: signpace}
            exp_annotations:
              summary: Prometheus has no target in a job named signpace.
              action: Add the job, or change its name in these rules.

  - name: conditions start and clear
    interval: 1m
    input_series:
      - {series: 'signpace_condition{condition="store_unwritable", severity="critical"}', values: 1 1 1 stale}
      - {series: 'signpace_condition{condition="sync_behind", severity="warning", app="erp", sync="orders"}', values: 1x20}
    alert_rule_test:
      - eval_time: 1m
        alertname: SignpaceCritical
        exp_alerts:
          - exp_labels: {severity: critical, condition: store_unwritable}
            exp_annotations: {summary: store_unwritable, action: "`signpace status` says what to do."}
      - {eval_time: 3m, alertname: SignpaceCritical}
      - {eval_time: 9m, alertname: SignpaceWarning}
      - eval_time: 10m
        alertname: SignpaceWarning
        exp_alerts:
          - exp_labels: {severity: warning, condition: sync_behind, app: erp, sync: orders}
            exp_annotations: {summary: "sync_behind, app erp, sync orders", action: "`signpace status` says what to do."}

  - name: failures count, but not throttling or a handful of calls
    interval: 1m
    input_series:
      - {series: 'signpace_calls_total{app="erp", outcome="ok"}', values: 0+30x30}
      - {series: 'signpace_calls_total{app="erp", outcome="rejected"}', values: 0+10x30}
      - {series: 'signpace_calls_total{app="busy", outcome="ok"}', values: 0+30x30}
      - {series: 'signpace_calls_total{app="busy", outcome="throttled"}', values: 0+30x30}
      - {series: 'signpace_calls_total{app="busy", outcome="rejected"}', values: 0+1x30}
      - {series: 'signpace_calls_total{app="quiet", outcome="rejected"}', values: 0+1x30}
    alert_rule_test:
      - eval_time: 25m
        alertname: SignpaceCallsFailing
        exp_alerts:
          - exp_labels: {severity: warning, app: erp}
            exp_annotations:
              summary: 25% of the calls of app erp fail.
              action: Start from `signpace job list --state failed`.

  - name: an app held back, and one left paused
    interval: 1m
    input_series:
      - {series: 'signpace_rate_configured_per_second{app="erp"}', values: 10x40}
      - {series: 'signpace_rate_learned_per_second{app="erp"}', values: 4x40}
      - {series: 'signpace_rate_configured_per_second{app="sms"}', values: 10x40}
      - {series: 'signpace_rate_learned_per_second{app="sms"}', values: 8x40}
      - {series: 'signpace_app_state{app="erp", state="paused"}', values: 0x370}
      - {series: 'signpace_app_state{app="sms", state="paused"}', values: 1x370}
    alert_rule_test:
      - eval_time: 30m
        alertname: SignpaceThrottled
        exp_alerts:
          - exp_labels: {severity: warning, app: erp}
            exp_annotations:
              summary: The gateway allows app erp less than half its rate.
              action: Lower the rate, or find what else uses the app's key.
      - {eval_time: 5h, alertname: SignpaceAppPaused}
      - eval_time: 6h
        alertname: SignpaceAppPaused
        exp_alerts:
          - exp_labels: {severity: warning, app: sms, state: paused}
            exp_annotations:
              summary: App sms has been paused for six hours.
              action: Run `signpace app resume sms` if it was forgotten.
