# Prometheus alert rules: name this file under `rule_files`, or put its `groups` in a PrometheusRule.
# Every API server reports the whole queue and store, so those figures take a max or min, and its own counts a sum.
groups:
  - name: ogive
    rules:
      - alert: OgiveAbsent
        expr: absent(ogive_store_up)
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No API server is being scraped."}
      - alert: OgiveScoringFails
        expr: |
          sum(rate(ogive_http_requests_total{route=~"/v1/scores|/v1/next-item", status=~"5.."}[2m]))
            > 0.001 * sum(rate(ogive_http_requests_total{route=~"/v1/scores|/v1/next-item"}[2m]))
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "More than one in a thousand examinees' requests fails."}
      - alert: OgiveStepsAreSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(ogive_http_request_seconds_bucket{route="/v1/next-item"}[2m]))) > 0.5
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "One adaptive step in a hundred takes over half a second. Add API servers."}
      - alert: OgiveStoreAway
        expr: min(ogive_store_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The file store does not answer. Only banks that are cached can be scored."}
      - alert: OgiveStoreFails
        expr: sum(rate(ogive_backend_failures_total{backend="store"}[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Calls to the file store keep failing. The log has the cause."}
      - alert: OgiveDiskNearlyFull
        expr: min(ogive_store_free_bytes) < 5e9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The store's disk has under 5 GB left."}
      - alert: OgiveRedisAway
        expr: min(ogive_redis_up) == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Redis does not take writes, so no job starts. Scoring goes on."}
      - alert: OgiveNoWorkers
        expr: max(ogive_workers) == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "No worker has been heard from."}
      - alert: OgiveJobsWait
        expr: max(ogive_oldest_queued_job_seconds) > 1800
        labels: {severity: warning}
        annotations: {summary: "A job has waited for half an hour."}
      - alert: OgiveBackgroundTaskFails
        expr: sum(increase(ogive_chore_failures_total[10m])) > 0
        labels: {severity: warning}
        annotations: {summary: "A background task of an API process failed. A revoked key may still work."}
