# Alert rules for Prometheus. They expect the scrape job to be named `terrace`.
groups:
  - name: terrace
    rules:
      - alert: TerraceDown
        expr: up{job="terrace"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Terrace does not answer its scrapes.
          description: See journalctl -u terrace, and check the scrape's token and certificate.

      - alert: TerraceNotReady
        expr: terrace_ready == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Terrace is recovering, or does not serve in full.
          description: GET /readyz and terrace status give the cause.

      - alert: TerraceArrayFailed
        expr: terrace_array_state{state="failed"} == 1
        labels:
          severity: critical
        annotations:
          summary: More disks are out of use than parity covers.
          description: Wipe nothing. Mount the disks again, and reload.

      - alert: TerraceDataLost
        expr: terrace_array_lost_files > 0
        labels:
          severity: critical
        annotations:
          summary: Files are damaged beyond parity.
          description: Bring back any disk that is out of use, and scrub.

      - alert: TerraceDiskDown
        expr: terrace_disk_up == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The disk {{ $labels.disk }} is out of use.
          description: terrace status says what to do.

      - alert: TerraceDiskRotting
        expr: increase(terrace_disk_repaired_sectors_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: Sectors of {{ $labels.disk }} had to be repaired.
          description: Read the drive's SMART data, and scrub.

      - alert: TerraceDiskAlmostFull
        expr: terrace_disk_free_bytes / terrace_disk_size_bytes < 0.15
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The disk {{ $labels.disk }} has less than 15% free.
          description: Add a disk, or delete and compact.

      - alert: TerraceArrayDoubtful
        expr: terrace_array_warning == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The array may be stale, or lacks its configured parity.
          description: terrace status gives the warning.

      - alert: TerraceWritersHeldUp
        expr: avg_over_time(terrace_debt_ratio[10m]) > 0.8
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Merges are behind, and writers are being slowed.
          description: Raise background_rate, workers or runs_per_level.

      - alert: TerraceRequestsFailing
        expr: increase(terrace_http_responses_total{status=~"500|507"}[10m]) > 0
        labels:
          severity: critical
        annotations:
          summary: Requests are failing with {{ $labels.status }}.
          description: The log names the cause of a 500. A 507 means full disks.

      - alert: TerraceOverloaded
        expr: rate(terrace_http_responses_total{status="503"}[5m]) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Requests are being turned away.
          description: Have clients send less at once, or raise memory and max_connections.

      - alert: TerraceBackupFailed
        expr: terrace_backup_failed == 1
        labels:
          severity: warning
        annotations:
          summary: The last backup to {{ $labels.target }} failed.
          description: The log names the cause. Mend it, and run terrace backup again.

      - alert: TerraceReloadFailed
        expr: terrace_reload_failed == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The last reload was refused, and the next start may fail.
          description: terrace check-config names the fault.

      - alert: TerraceCertificateExpiring
        expr: terrace_certificate_expiry_time_seconds - time() < 14 * 86400
        labels:
          severity: warning
        annotations:
          summary: The TLS certificate expires within two weeks.
          description: Renew it, and reload.
