# Each case lists every alert that fires, so one that should not fails the case too.
rule_files: [../../../etc/prometheus/brmr.rules.yml]
evaluation_interval: 30s

tests:
  - name: a busy, healthy pool that is handed over
    interval: 1m
    input_series:
      - {series: 'up{job="j",instance="a"}', values: 1x90}
      - {series: 'up{job="j",instance="not-brmr"}', values: 0x90}
      - {series: 'brmr_build_info{job="j",instance="a"}', values: 1x90}
      - {series: 'brmr_pool_state{job="j",instance="a",pool="db",state="mapped"}', values: 1x90}
      - {series: 'brmr_pool_protection{job="j",instance="a",pool="db",protection="full"}', values: 1x90}
      - {series: 'brmr_pool_protection{job="j",instance="a",pool="db",protection="degraded"}', values: 0x90}
      - {series: 'brmr_pool_troubled{job="j",instance="a",pool="db"}', values: 0x90}
      - {series: 'brmr_pool_drained{job="j",instance="a",pool="db"}', values: 0x90}
      - {series: 'brmr_log_ram_only_bytes{job="j",instance="a",pool="db"}', values: 4096x90}
      - {series: 'brmr_log_used_bytes{job="j",instance="a",pool="db"}', values: 80x90}
      - {series: 'brmr_log_size_bytes{job="j",instance="a",pool="db"}', values: 100x90}
      - {series: 'brmr_initiators{job="j",instance="a",pool="db"}', values: 2x90}
      - {series: 'brmr_initiators{job="j",instance="b",pool="db"}', values: 2x90}
      - {series: 'brmr_takeovers_total{job="j",instance="a",pool="db",cause="handover"}', values: 0+1x90}
      - {series: 'brmr_takeovers_total{job="j",instance="a",pool="db",cause="failure"}', values: 1x90}
      - {series: 'brmr_command_errors_total{job="j",instance="a",pool="db",op="read"}', values: 1x90}
      - {series: 'brmr_command_duration_seconds_bucket{job="j",pool="db",op="write",le="0.065536"}', values: 0+999x90}
      - {series: 'brmr_command_duration_seconds_bucket{job="j",pool="db",op="write",le="0.262144"}', values: 0+1000x90}
      - {series: 'brmr_command_duration_seconds_bucket{job="j",pool="db",op="write",le="+Inf"}', values: 0+1000x90}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 80m}

  - name: a pool that is unmapped, and then blocked
    interval: 1m
    input_series:
      - {series: 'brmr_pool_state{job="j",pool="db",state="unmapped"}', values: 1x9 0x9}
      - {series: 'brmr_pool_state{job="j",pool="db",state="blocked"}', values: 0x9 1x9}
      - {series: 'brmr_pool_protection{job="j",pool="db",protection="full"}', values: 0x19}
      - {series: 'brmr_pool_protection{job="j",pool="db",protection="none"}', values: 1x19}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
    alert_rule_test:
      - alertname: BrmrPoolNotServing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: j, pool: db, severity: critical}
            exp_annotations:
              summary: Initiators can neither read nor write pool db
              description: "For the reason and the mend: brmr status db"

  - name: the master dies and stays away, and then its peer
    interval: 1m
    input_series:
      - {series: 'up{job="j",instance="a"}', values: 1x1 0x40}
      - {series: 'up{job="j",instance="b"}', values: 1x29 0x12}
      - {series: 'brmr_build_info{job="j",instance="a"}', values: 1x1 stale}
      - {series: 'brmr_build_info{job="j",instance="b"}', values: 1x29 stale}
      - {series: 'brmr_pool_state{job="j",instance="b",pool="db",state="mapped"}', values: 1x29 stale}
      - {series: 'brmr_pool_protection{job="j",instance="b",pool="db",protection="full"}', values: 1x1 0x27 stale}
      - {series: 'brmr_pool_protection{job="j",instance="b",pool="db",protection="degraded"}', values: 0x1 1x27 stale}
      - {series: 'brmr_pool_troubled{job="j",instance="b",pool="db"}', values: 0x1 1x27 stale}
      - {series: 'brmr_log_ram_only_bytes{job="j",instance="b",pool="db"}', values: 0x29 stale}
      - {series: 'brmr_takeovers_total{job="j",instance="b",pool="db",cause="failure"}', values: 0x1 1x27 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="BrmrNodeDown"}', value: 1}
          - {labels: '{alertname="BrmrTakeover"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="BrmrNodeDown"}', value: 1}
          - {labels: '{alertname="BrmrPoolDegraded"}', value: 1}
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="BrmrNodeDown"}', value: 2}
          - {labels: '{alertname="BrmrAllNodesDown"}', value: 1}

  - name: the disk of db fails, while that of web keeps up with other trouble
    interval: 1m
    input_series:
      - {series: 'brmr_pool_troubled{job="j",instance="a",pool="db"}', values: 1x30}
      - {series: 'brmr_pool_troubled{job="j",instance="a",pool="web"}', values: 1x4 0x25}
      - {series: 'brmr_log_ram_only_bytes{job="j",instance="a",pool="db"}', values: 10+2x30}
      - {series: 'brmr_log_ram_only_bytes{job="j",instance="a",pool="web"}', values: 9 7 8 5 6 4}
      - {series: 'brmr_log_used_bytes{job="j",instance="a",pool="db"}', values: 99x30}
      - {series: 'brmr_log_size_bytes{job="j",instance="a",pool="db"}', values: 100x30}
      - {series: 'brmr_command_errors_total{job="j",instance="a",pool="db",op="read"}', values: 0x9 1x20}
      - {series: 'brmr_command_duration_seconds_bucket{job="j",pool="db",op="write",le="0.065536"}', values: 0+900x30}
      - {series: 'brmr_command_duration_seconds_bucket{job="j",pool="db",op="write",le="0.262144"}', values: 0+1000x30}
      - {series: 'brmr_command_duration_seconds_bucket{job="j",pool="db",op="write",le="+Inf"}', values: 0+1000x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="BrmrWritesStuckInRam"}', value: 1}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="BrmrWritesStuckInRam"}', value: 1}
          - {labels: '{alertname="BrmrLegTroubled"}', value: 1}
          - {labels: '{alertname="BrmrLogFull"}', value: 1}
          - {labels: '{alertname="BrmrReadErrors"}', value: 1}
          - {labels: '{alertname="BrmrSlowWrites"}', value: 1}

  - name: what an operator forgot
    interval: 1m
    input_series:
      - {series: 'brmr_pool_protection{job="j",instance="a",pool="db",protection="full"}', values: 1x70}
      - {series: 'brmr_pool_drained{job="j",instance="a",pool="db"}', values: 1x70}
      - {series: 'brmr_initiators{job="j",instance="a",pool="db"}', values: 2x70}
      - {series: 'brmr_initiators{job="j",instance="b",pool="db"}', values: 1x70}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - expr: *firing
        eval_time: 65m
        exp_samples:
          - {labels: '{alertname="BrmrInitiatorLacksPath"}', value: 1}
          - {labels: '{alertname="BrmrPoolLeftDrained"}', value: 1}

  - name: a resync that goes on, stands still, is paused, and ends
    interval: 1m
    input_series:
      - {series: 'brmr_resync_left_bytes{job="j",instance="a",pool="db",leg="c"}', values: 0x9 900-10x19 700x99 0x19}
      - {series: 'brmr_resync_left_bytes{job="j",instance="a",pool="db",leg="b"}', values: 0x149}
      - {series: 'brmr_resync_paused{job="j",instance="a",pool="db"}', values: 0x59 1x69 0x19}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m}
      - {expr: *firing, eval_time: 35m}
      - expr: *firing
        eval_time: 50m
        exp_samples:
          - {labels: '{alertname="BrmrResyncStuck"}', value: 1}
      - {expr: *firing, eval_time: 70m}
      - expr: *firing
        eval_time: 125m
        exp_samples:
          - {labels: '{alertname="BrmrResyncLeftPaused"}', value: 1}
      - {expr: *firing, eval_time: 145m}

  - name: a leg diverges, etcd goes, a disk rots
    interval: 1m
    input_series:
      - {series: 'brmr_leg_state{job="j",instance="a",pool="db",leg="b",state="diverged"}', values: 0x4 1x4 0x30}
      - {series: 'brmr_arbiter_troubled{job="j",instance="b",pool="db"}', values: 0x9 1x9 0x20}
      - {series: 'brmr_arbiter_troubled{job="j",instance="a",pool="db"}', values: 0x40}
      - {series: 'brmr_verify_unrepaired_bytes{job="j",instance="a",pool="db"}', values: 0x24 4096x4 0x10}
      - {series: 'brmr_leg_read_errors_total{job="j",instance="a",pool="db",leg="c"}', values: 0x34 1x5}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m}
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="BrmrLegDiverged"}', value: 1}
      - {expr: *firing, eval_time: 11m}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="BrmrArbiterTrouble"}', value: 1}
      - expr: *firing
        eval_time: 28m
        exp_samples:
          - {labels: '{alertname="BrmrLegsDiffer"}', value: 1}
      - expr: *firing
        eval_time: 38m
        exp_samples:
          - {labels: '{alertname="BrmrLegReadErrors"}', value: 1}

  - name: a leg that missed an unmap, and then a head that missed a map
    interval: 1m
    input_series:
      - {series: 'brmr_pool_state{job="j",instance="a",pool="db",state="unmapped"}', values: 1x19}
      - {series: 'brmr_pool_epoch{job="j",instance="a",pool="db"}', values: 7x19}
      - {series: 'brmr_pool_state{job="j",instance="c",pool="db",state="mapped"}', values: 1x19}
      - {series: 'brmr_pool_epoch{job="j",instance="c",pool="db"}', values: 5x9 9x9}
      - {series: 'brmr_pool_protection{job="j",instance="a",pool="db",protection="full"}', values: 0x19}
    promql_expr_test:
      - {expr: *firing, eval_time: 8m}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="BrmrPoolNotServing"}', value: 1}
