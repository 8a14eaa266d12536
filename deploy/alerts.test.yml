# For `promtool test rules`. Node a has each fault. Node b has what looks like it, and must raise nothing.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="permit", instance="a"}', values: 1 0 0}
      - {series: 'up{job="permit", instance="b"}', values: 1 1 0}
      - {series: 'up{job="other", instance="b"}', values: 0 0 0}
      - {series: 'permit_stuck{instance="a"}', values: 0 1 1}
      - {series: 'permit_stuck{instance="b"}', values: 0 0 1}
      - {series: 'permit_equivocations_total{instance="a", validator="west"}', values: 1 1 1}
      - {series: 'permit_equivocations_total{instance="b", validator="east"}', values: 0 0 0}
    alert_rule_test:
      - alertname: PermitNodeDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: permit, instance: a}
            exp_annotations: {summary: a does not answer.}
      - alertname: PermitStuck
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: Payments cannot go through a. `permit node status` says why.}
      - alertname: PermitEquivocation
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, validator: west}
            exp_annotations: {summary: west signed two blocks in one round. /v1/equivocations has the proof.}

  # For b, the second copy was stopped long ago.
  - interval: 1m
    input_series:
      - {series: 'permit_duplicate_signs_total{instance="a", node="west"}', values: 0+0x9 4}
      - {series: 'permit_duplicate_signs_total{instance="b", node="east"}', values: 40+0x10}
    alert_rule_test:
      - alertname: PermitDuplicateNode
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, node: west}
            exp_annotations: {summary: Two nodes are running with the key of west. Stop one at once.}

  # Both have three peers, but a is an observer.
  - interval: 1m
    input_series:
      - {series: 'permit_validators{instance="a"}', values: 4+0x5}
      - {series: 'permit_voting{instance="a"}', values: 0+0x5}
      - {series: 'permit_peers{instance="a"}', values: 3+0x5}
      - {series: 'permit_validators{instance="b"}', values: 4+0x5}
      - {series: 'permit_voting{instance="b"}', values: 1+0x5}
      - {series: 'permit_peers{instance="b"}', values: 3+0x5}
    alert_rule_test:
      - alertname: PermitPeersMissing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a is missing 1 of the validators.}

  # For b, the missed turns and the frozen coins are of long ago.
  - interval: 1m
    input_series:
      - {series: 'permit_missed_turns_total{instance="a", validator="west"}', values: 0+2x15}
      - {series: 'permit_missed_turns_total{instance="b", validator="east"}', values: 90+0x15}
      - {series: 'permit_frozen_units{instance="a"}', values: 0 1250000000+0x14}
      - {series: 'permit_frozen_units{instance="b"}', values: 1250000000+0x15}
    alert_rule_test:
      - alertname: PermitMissedTurns
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, validator: west}
            exp_annotations: {summary: Rounds that west leads keep timing out.}
      - alertname: PermitValueFrozen
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: A double spend has frozen 12.5 within the hour. /v1/frozen lists the coins.}

  # Half of a's syncs are slow, and one in a hundred of b's.
  - interval: 1m
    input_series:
      - {series: 'permit_journal_sync_seconds_bucket{instance="a", le="0.032"}', values: 0+50x10}
      - {series: 'permit_journal_sync_seconds_bucket{instance="a", le="0.128"}', values: 0+100x10}
      - {series: 'permit_journal_sync_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x10}
      - {series: 'permit_journal_sync_seconds_bucket{instance="b", le="0.032"}', values: 0+99x10}
      - {series: 'permit_journal_sync_seconds_bucket{instance="b", le="0.128"}', values: 0+100x10}
      - {series: 'permit_journal_sync_seconds_bucket{instance="b", le="+Inf"}', values: 0+100x10}
    alert_rule_test:
      - alertname: PermitSlowSync
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The disk of a takes over 50 ms for a sync, and every round waits for one."}

  - interval: 1m
    input_series:
      - {series: 'permit_clock_ahead_seconds{instance="a", validator="west"}', values: -3600+0x5}
      - {series: 'permit_clock_ahead_seconds{instance="a", validator="east"}', values: 0+0x5}
    alert_rule_test:
      - alertname: PermitClockOff
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, validator: west}
            exp_annotations: {summary: The clocks of west and a differ by -3600 s.}

  # b was amended before the first scrape.
  - interval: 1m
    input_series:
      - {series: 'permit_epoch{instance="a"}', values: 1 1 2}
      - {series: 'permit_epoch{instance="b"}', values: 2 2 2}
    alert_rule_test:
      - alertname: PermitEpochChanged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: info, instance: a}
            exp_annotations: {summary: a is now in epoch 2. `permit committee show` has its validators.}

  # The clock starts at 0. The certificate of a has 13 days, that of b has 15, and that of c has expired.
  - interval: 1m
    input_series:
      - {series: 'permit_tls_expiry_timestamp_seconds{instance="a"}', values: 1123200+0x2}
      - {series: 'permit_tls_expiry_timestamp_seconds{instance="b"}', values: 1296000+0x2}
      - {series: 'permit_tls_expiry_timestamp_seconds{instance="c"}', values: 1+0x2}
    alert_rule_test:
      - alertname: PermitCertificateExpiring
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The certificate of a has expired, or will within 14 days. Renew it, and send SIGHUP."}
          - exp_labels: {severity: warning, instance: c}
            exp_annotations: {summary: "The certificate of c has expired, or will within 14 days. Renew it, and send SIGHUP."}
