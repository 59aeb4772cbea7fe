format: 1
description: The server dies between the binlog and the engine in XA PREPARE, COMMIT or ROLLBACK, and recovery does not reconcile them.
bug:
  id: MDEV-21469
  url: https://jira.mariadb.org/browse/MDEV-21469
  product: mariadb
  signatures:
    - {kind: prepare-logged-not-in-engine, with: after-restart, without: "fault:restart"}
    - {kind: commit-logged-still-prepared, with: after-restart, without: [one-phase, "fault:restart"]}
    - {kind: rollback-logged-still-prepared, with: after-restart, without: "fault:restart"}
server: [mariadb-10.11, mariadb-11]
expect: [prepare-logged-not-in-engine, commit-logged-still-prepared, rollback-logged-still-prepared]
schema: CREATE TABLE t (id INT PRIMARY KEY)
# Each case ends as a coordinator would after a statement with no answer.
cases:
  - name: prepare
    only: &logs-prepares [mysql>=5.7.7, mariadb>=10.5.2]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x']
      - send: XA PREPARE 'x'
        hold: prepare.after-binlog-sync
      - fault: kill
      - {sql: XA ROLLBACK 'x', want: [ok, 1397]}
  - name: commit
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - send: XA COMMIT 'x'
        hold: commit.after-binlog-sync
      - fault: kill
      - {sql: XA COMMIT 'x', want: [ok, 1397]}
  - name: rollback
    only: *logs-prepares
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - send: XA ROLLBACK 'x'
        hold: rollback.after-binlog-sync
      - fault: kill
      - {sql: XA ROLLBACK 'x', want: [ok, 1397]}
