# Each rule makes one alert for each site. Grafana's default notification policy says where they go.
apiVersion: 1
groups:
  - orgId: 1
    name: thermal-twin
    folder: Thermal twin
    interval: 1m
    rules:
      - uid: twin-silent
        title: A twin is silent
        condition: C
        for: 1m
        noDataState: Alerting
        execErrState: Alerting
        labels: { severity: critical }
        annotations:
          summary: "Nothing has come from the twin {{ .Labels.site }} for over ten minutes."
          description: "Its daemon, disk or network is down, or InfluxDB is. Run twin status on its machine."
        data:
          # A week, filled with zeros: in a short window a silent site would vanish, and its alert with it.
          - refId: A
            datasourceUid: thermal-twin
            relativeTimeRange: { from: 604800, to: 0 }
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT moving_average(count("step_s"), 3) FROM "health" WHERE $timeFilter
                GROUP BY time(5m), "site" fill(0)
          - refId: B
            datasourceUid: __expr__
            model: { refId: B, type: reduce, expression: A, reducer: last, settings: { mode: dropNN } }
          - refId: C
            datasourceUid: __expr__
            model: { refId: C, type: threshold, expression: B, conditions: [{ evaluator: { type: lt, params: [0.1] } }] }

      - uid: twin-alarms
        title: A twin has alarms
        condition: C
        for: 1m
        noDataState: OK # silence is the other rule's business
        execErrState: OK
        labels: { severity: warning }
        annotations:
          summary: "The twin {{ .Labels.site }} has active alarms."
          description: "The dashboard Health and alarms says what is wrong and what to do."
        data:
          - refId: A
            datasourceUid: thermal-twin
            relativeTimeRange: { from: 900, to: 0 }
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: SELECT last("active") FROM "alarms" WHERE $timeFilter GROUP BY "site"
          - refId: B
            datasourceUid: __expr__
            model: { refId: B, type: reduce, expression: A, reducer: last, settings: { mode: dropNN } }
          - refId: C
            datasourceUid: __expr__
            model: { refId: C, type: threshold, expression: B, conditions: [{ evaluator: { type: gt, params: [0] } }] }
