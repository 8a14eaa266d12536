# Prometheus alert rules for nodes that are scraped under the job name "permit".
groups:
  - name: permit
    rules:
      - alert: PermitNodeDown
        expr: up{job="permit"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: PermitStuck
        expr: permit_stuck == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Payments cannot go through {{ $labels.instance }}. `permit node status` says why."

      # The count starts above zero where the first scrape comes after the proof, so this is no rate.
      - alert: PermitEquivocation
        expr: permit_equivocations_total > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.validator }} signed two blocks in one round. /v1/equivocations has the proof."

      - alert: PermitDuplicateNode
        expr: increase(permit_duplicate_signs_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Two nodes are running with the key of {{ $labels.node }}. Stop one at once."

      # A node that votes needs no link to itself. One that takes this long to rejoin counts as missing.
      - alert: PermitPeersMissing
        expr: permit_validators - permit_voting - permit_peers > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is missing {{ $value }} of the validators."

      - alert: PermitEpochChanged
        expr: permit_epoch > min_over_time(permit_epoch[1h])
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} is now in epoch {{ $value }}. `permit committee show` has its validators."

      - alert: PermitMissedTurns
        expr: increase(permit_missed_turns_total[10m]) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Rounds that {{ $labels.validator }} leads keep timing out."

      - alert: PermitClockOff
        expr: permit_clock_ahead_seconds != 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The clocks of {{ $labels.validator }} and {{ $labels.instance }} differ by {{ $value }} s."

      # Coins stay frozen until someone thaws them, so it is a rise that counts.
      - alert: PermitValueFrozen
        expr: (permit_frozen_units - min_over_time(permit_frozen_units[1h])) / 1e8 > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A double spend has frozen {{ $value }} within the hour. /v1/frozen lists the coins."

      - alert: PermitSlowSync
        expr: histogram_quantile(0.9, rate(permit_journal_sync_seconds_bucket[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} takes over 50 ms for a sync, and every round waits for one."

      - alert: PermitCertificateExpiring
        expr: permit_tls_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has expired, or will within 14 days. Renew it, and send SIGHUP."
