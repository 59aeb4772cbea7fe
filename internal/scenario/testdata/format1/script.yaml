format: 1
description: Every kind of step.
bug: {id: none, url: "https://example.com", product: mysql, signatures: [{kind: commit-lost, with: rotated, without: replica}]}
strict: true
schema: CREATE TABLE t (id INT PRIMARY KEY, note VARCHAR(20) CHARACTER SET utf8mb4)
sessions: {a: db1, b: db1, r: db1-replica}
steps:
  - sql: [XA START 'x', "INSERT INTO t VALUES (1, 'café')", XA END 'x', XA PREPARE 'x']
    only: mysql>=5.7
  - disconnect: a
  - send: XA COMMIT 'x'
    hold: commit.after-binlog-sync
  - {session: b, send: "KILL QUERY ${a}"}
  - {session: b, wait: briefly}
  - release: true
  - wait: reply
    want: [ok, 1317]
    per-server:
      - {only: mariadb, want: any}
  - fault: pause
  - heal: true
  - fault: kill
    node: db1
  - wait: replicas
  - {session: r, sql: "SELECT id, note, NULL FROM t", rows: [[1, café, null]]}
  - binlog: [XA START, rows, XA END, XA PREPARE, XA COMMIT]
cases:
  - {name: another, row: r, column: c, only: mysql, schema: CREATE TABLE u (id INT), steps: [{sql: SELECT 1}]}
sweep: {statements: commit, actions: [kill, rotate]}
