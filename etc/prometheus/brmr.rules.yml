# Alerts for brmr. Add this file to rule_files in prometheus.yml. The rules take the nodes that
# share a config file to be one job, as a pool is known by its job and its name.
groups:
  - name: brmr
    rules:
      # A leg that missed an unmap still calls the pool mapped, at an earlier epoch.
      - alert: BrmrPoolNotServing
        expr: |
          max by (job, pool) (brmr_pool_protection{protection!="none"}) == 0
            and max by (job, pool) (brmr_pool_state{state!="unmapped"}) == 1
            unless (
              max by (job, pool) (brmr_pool_epoch
                and on (job, instance, pool) (brmr_pool_state{state="unmapped"} == 1))
              > max by (job, pool) (brmr_pool_epoch
                and on (job, instance, pool) (brmr_pool_state{state!="unmapped"} == 1)))
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Initiators can neither read nor write pool {{ $labels.pool }}"
          description: "For the reason and the mend: brmr status {{ $labels.pool }}"

      - alert: BrmrWritesStuckInRam
        expr: |
          brmr_log_ram_only_bytes > 0
            and resets(brmr_log_ram_only_bytes[2m]) == 0
            and on (job, instance, pool) (brmr_pool_troubled == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Acknowledged writes of pool {{ $labels.pool }} are not reaching its disk"
          description: "Keep both heads running. For the reason: brmr status {{ $labels.pool }}"

      - alert: BrmrReadErrors
        expr: increase(brmr_command_errors_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The disk of pool {{ $labels.pool }} could not be read"
          description: "Check the disk and its paths, and the master's kernel log."

      - alert: BrmrPoolDegraded
        expr: max by (job, pool) (brmr_pool_protection{protection="degraded"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} serves with a leg missing or behind"
          description: "For the reason and the mend: brmr status {{ $labels.pool }}"

      - alert: BrmrLegTroubled
        expr: |
          brmr_pool_troubled == 1
            unless on (job, pool) (brmr_pool_protection{protection="degraded"} == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has trouble with pool {{ $labels.pool }}"
          description: "For the reason and the mend: brmr status {{ $labels.pool }}"

      - alert: BrmrNodeDown
        expr: up == 0 and on (job, instance) last_over_time(brmr_build_info[7d])
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: "On that host: systemctl status tgt brmrd, then brmr doctor"

      - alert: BrmrAllNodesDown
        expr: max by (job) (up and on (job, instance) last_over_time(brmr_build_info[7d])) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No brmr node of job {{ $labels.job }} answers"
          description: "A ring outlives tgtd but not a reboot: try systemctl start tgt first."

      - alert: BrmrTakeover
        expr: increase(brmr_takeovers_total{cause="failure"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} took pool {{ $labels.pool }} over from a master that failed"
          description: "See brmr events {{ $labels.pool }}, and the old master's journal."

      - alert: BrmrLogFull
        expr: brmr_log_used_bytes / brmr_log_size_bytes > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The log of pool {{ $labels.pool }} stays full, which slows its writers"
          description: "The disk takes less than the initiators write. Check it and its paths."

      - alert: BrmrSlowWrites
        expr: |
          histogram_quantile(0.99, sum by (job, pool, le) (
            rate(brmr_command_duration_seconds_bucket{op="write"}[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One write in a hundred to pool {{ $labels.pool }} takes over 100 ms"
          description: "To see it live: brmr status {{ $labels.pool }} --watch"

      - alert: BrmrInitiatorLacksPath
        expr: |
          max by (job, pool) (brmr_initiators) > min by (job, pool) (brmr_initiators)
            and min by (job, pool) (brmr_pool_protection{protection="full"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "An initiator of pool {{ $labels.pool }} is logged in to one head only"
          description: "It loses the LUN with that head. For its name: brmr status {{ $labels.pool }}"

      - alert: BrmrPoolLeftDrained
        expr: max by (job, pool) (brmr_pool_drained) == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "Every write to pool {{ $labels.pool }} still waits for the disk"
          description: "To rely on RAM again: brmr drain {{ $labels.pool }} --undo"

  - name: brmr-separate-disks
    rules:
      - alert: BrmrLegDiverged
        expr: max by (job, pool, leg) (brmr_leg_state{state="diverged"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Leg {{ $labels.leg }} of pool {{ $labels.pool }} has a history of its own"
          description: "For both histories, and how to discard one: brmr status {{ $labels.pool }}"

      - alert: BrmrLegsDiffer
        expr: brmr_verify_unrepaired_bytes > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The last comparison found that the legs of pool {{ $labels.pool }} differ"
          description: "To mend them: brmr verify {{ $labels.pool }} --repair"

      - alert: BrmrArbiterTrouble
        expr: max by (job, pool) (brmr_arbiter_troubled) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} cannot use its arbiter, so the next failure stops it"
          description: "For the reason and the mend: brmr status {{ $labels.pool }}"

      - alert: BrmrResyncStuck
        expr: |
          min_over_time(brmr_resync_left_bytes[10m]) >= (brmr_resync_left_bytes offset 10m > 0)
            unless on (job, instance, pool) (max_over_time(brmr_resync_paused[10m]) == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The resync of leg {{ $labels.leg }} of pool {{ $labels.pool }} makes no progress"
          description: "Check that leg's disk and link, and see: brmr resync {{ $labels.pool }}"

      - alert: BrmrLegReadErrors
        expr: increase(brmr_leg_read_errors_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The disk of leg {{ $labels.leg }} of pool {{ $labels.pool }} failed a read"
          description: "Check that disk, and read all of it with: brmr verify {{ $labels.pool }}"

      - alert: BrmrResyncLeftPaused
        expr: max by (job, pool) (brmr_resync_paused) == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The resyncs of pool {{ $labels.pool }} are still paused"
          description: "To let them go on: brmr resync {{ $labels.pool }} --resume"
