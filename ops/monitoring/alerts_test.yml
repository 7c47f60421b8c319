# Each rule is quiet at one time, and fires at a later one. Run: promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="terrace"}', values: 1x9 0x9}
    alert_rule_test:
      - {alertname: TerraceDown, eval_time: 11m, exp_alerts: []}
      - alertname: TerraceDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: "critical", job: "terrace"}
            exp_annotations:
              summary: Terrace does not answer its scrapes.
              description: See journalctl -u terrace, and check the scrape's token and certificate.

  - interval: 1m
    input_series:
      - {series: 'terrace_ready', values: 0x3 1x5 0x9}
    alert_rule_test:
      - {alertname: TerraceNotReady, eval_time: 14m, exp_alerts: []}
      - alertname: TerraceNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations:
              summary: Terrace is recovering, or does not serve in full.
              description: GET /readyz and terrace status give the cause.

  - interval: 1m
    input_series:
      - {series: 'terrace_array_state{state="failed"}', values: 0x9 1}
      - {series: 'terrace_array_state{state="degraded"}', values: 1x9 0}
    alert_rule_test:
      - {alertname: TerraceArrayFailed, eval_time: 9m, exp_alerts: []}
      - alertname: TerraceArrayFailed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: "critical", state: "failed"}
            exp_annotations:
              summary: More disks are out of use than parity covers.
              description: Wipe nothing. Mount the disks again, and reload.

  - interval: 1m
    input_series:
      - {series: 'terrace_array_lost_files', values: 0x9 2}
    alert_rule_test:
      - {alertname: TerraceDataLost, eval_time: 9m, exp_alerts: []}
      - alertname: TerraceDataLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations:
              summary: Files are damaged beyond parity.
              description: Bring back any disk that is out of use, and scrub.

  - interval: 1m
    input_series:
      - {series: 'terrace_disk_up{disk="/srv/d0"}', values: 1x15}
      - {series: 'terrace_disk_up{disk="/srv/d1"}', values: 1x9 0x5}
    alert_rule_test:
      - {alertname: TerraceDiskDown, eval_time: 10m, exp_alerts: []}
      - alertname: TerraceDiskDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: "warning", disk: "/srv/d1"}
            exp_annotations:
              summary: The disk /srv/d1 is out of use.
              description: terrace status says what to do.

  - interval: 1m
    input_series:
      - {series: 'terrace_disk_repaired_sectors_total{disk="/srv/d1"}', values: 0x80 1x5}
    alert_rule_test:
      - {alertname: TerraceDiskRotting, eval_time: 30m, exp_alerts: []}
      - alertname: TerraceDiskRotting
        eval_time: 83m
        exp_alerts:
          - exp_labels: {severity: "warning", disk: "/srv/d1"}
            exp_annotations:
              summary: Sectors of /srv/d1 had to be repaired.
              description: Read the drive's SMART data, and scrub.

  - interval: 1m
    input_series:
      - {series: 'terrace_disk_free_bytes{disk="/srv/d1"}', values: 15x19 14x15}
      - {series: 'terrace_disk_size_bytes{disk="/srv/d1"}', values: 100x35}
    alert_rule_test:
      - {alertname: TerraceDiskAlmostFull, eval_time: 29m, exp_alerts: []}
      - alertname: TerraceDiskAlmostFull
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: "warning", disk: "/srv/d1"}
            exp_annotations:
              summary: The disk /srv/d1 has less than 15% free.
              description: Add a disk, or delete and compact.

  - interval: 1m
    input_series:
      - {series: 'terrace_array_warning', values: 0x9 1x9}
    alert_rule_test:
      - {alertname: TerraceArrayDoubtful, eval_time: 14m, exp_alerts: []}
      - alertname: TerraceArrayDoubtful
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations:
              summary: The array may be stale, or lacks its configured parity.
              description: terrace status gives the warning.

  - interval: 1m
    input_series:
      - {series: 'terrace_debt_ratio', values: 0.1x9 1x2 0.1x16 0.9x30}
    alert_rule_test:
      - {alertname: TerraceWritersHeldUp, eval_time: 25m, exp_alerts: []}
      - alertname: TerraceWritersHeldUp
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations:
              summary: Merges are behind, and writers are being slowed.
              description: Raise background_rate, workers or runs_per_level.

  - interval: 1m
    input_series:
      - {series: 'terrace_http_responses_total{status="200"}', values: 0+100x15}
      - {series: 'terrace_http_responses_total{status="507"}', values: 0x9 1x5}
    alert_rule_test:
      - {alertname: TerraceRequestsFailing, eval_time: 9m, exp_alerts: []}
      - alertname: TerraceRequestsFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: "critical", status: "507"}
            exp_annotations:
              summary: Requests are failing with 507.
              description: The log names the cause of a 500. A 507 means full disks.

  - interval: 1m
    input_series:
      - {series: 'terrace_http_responses_total{status="503"}', values: 0+30x19 600+600x20}
    alert_rule_test:
      - {alertname: TerraceOverloaded, eval_time: 19m, exp_alerts: []}
      - alertname: TerraceOverloaded
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: "warning", status: "503"}
            exp_annotations:
              summary: Requests are being turned away.
              description: Have clients send less at once, or raise memory and max_connections.

  - interval: 1m
    input_series:
      - {series: 'terrace_reload_failed', values: 0x9 1x9}
    alert_rule_test:
      - {alertname: TerraceReloadFailed, eval_time: 14m, exp_alerts: []}
      - alertname: TerraceReloadFailed
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations:
              summary: The last reload was refused, and the next start may fail.
              description: terrace check-config names the fault.

  - interval: 1m
    input_series:
      - {series: 'terrace_certificate_expiry_time_seconds', values: 1210200x15}
    alert_rule_test:
      - {alertname: TerraceCertificateExpiring, eval_time: 9m, exp_alerts: []}
      - alertname: TerraceCertificateExpiring
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations:
              summary: The TLS certificate expires within two weeks.
              description: Renew it, and reload.

  - interval: 1m
    input_series:
      - {series: 'terrace_backup_failed{target="nightly"}', values: 0x4 1x4}
    alert_rule_test:
      - {alertname: TerraceBackupFailed, eval_time: 4m, exp_alerts: []}
      - alertname: TerraceBackupFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "warning", target: "nightly"}
            exp_annotations:
              summary: The last backup to nightly failed.
              description: The log names the cause. Mend it, and run terrace backup again.
