# Prometheus alert rules. `promtool test rules deploy/alerts.test.yml` checks them.
groups:
  - name: slotstream
    rules:
      - alert: SlotstreamOverload
        expr: max by (run_id) (slotstream_overload_flights) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Run {{ $labels.run_id }} has {{ $value }} entries above the regulated rates.

      - alert: SlotstreamConsumerStalled
        expr: |
          time() - slotstream_last_progress_timestamp_seconds{service="state"} > 60
          or absent(slotstream_last_progress_timestamp_seconds{service="state"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The state service is not storing events.

      - alert: SlotstreamWorkerSilent
        expr: |
          time() - slotstream_last_progress_timestamp_seconds{service="worker"} > 60
          or absent(slotstream_last_progress_timestamp_seconds{service="worker"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The DCB worker is not revising slots.

      - alert: SlotstreamWorkWaiting
        expr: max by (stage) (slotstream_waiting_seconds) > 60
        labels: {severity: critical}
        annotations:
          summary: Work has stood still at the stage {{ $labels.stage }} for over a minute.

      - alert: SlotstreamSolverFallback
        # increase() cannot see the first fallback, which is what creates the series.
        expr: |
          increase(slotstream_revisions_total{outcome="fallback"}[10m]) > 0
          or (
            slotstream_revisions_total{outcome="fallback"} > 0
            unless slotstream_revisions_total{outcome="fallback"} offset 10m
          )
        labels: {severity: warning}
        annotations:
          summary: The solver failed, and the greedy fallback was published instead.

      - alert: SlotstreamGapAboveTarget
        # A gap that more time would not close raises no alert.
        expr: |
          slotstream_gap_ratio > slotstream_gap_target_ratio
          and slotstream_solver_out_of_time == 1
        for: 10m
        labels: {severity: info}
        annotations:
          summary: Run {{ $labels.run_id }} has run out of time above its target gap for 10 minutes.
