# Every case is safe, and proves by its own expectations that its steps took effect.
format: 1
server: mariadb-10.11
strict: true
schema: CREATE TABLE t (id INT PRIMARY KEY)
sessions: {a: db1, b: db1, r: db1-replica}
cases:
  - name: sql, want and rows
    steps:
      - {sql: ["INSERT INTO t VALUES (2), (1)", SELECT id FROM t ORDER BY id DESC], rows: [[2], [1]]}
      - {sql: SELECT id FROM t, rows: [[2], [1]]}
      - {sql: "SELECT NULL, '', X'00ff', 'a,b'", rows: [[null, "", "0x00ff", "a,b"]]}
      - {sql: INSERT INTO t VALUES (1), want: 1062}
      - {sql: INSERT INTO t VALUES (1), want: [ok, error]}
      - {sql: nonsense, want: any}
  - name: only and per-server
    steps:
      - {sql: nonsense, only: mysql}
      - {sql: SELECT 1, want: error, per-server: [{only: mysql, want: lost}, {only: mariadb>=10.5, rows: [[1]]}]}
  - name: send, blocked and reply
    steps:
      - &prepare {sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']}
      - {session: b, send: SELECT id FROM t FOR UPDATE}
      - {session: b, wait: blocked}
      - sql: XA COMMIT 'x'
      - {session: b, wait: briefly}
      - {session: b, wait: reply, rows: [[1]]}
  - name: a statement left running
    steps:
      - *prepare
      - {session: b, send: INSERT INTO t VALUES (1)}
      - {session: b, wait: blocked}
      - disconnect: b
      - {sql: [XA ROLLBACK 'x', SELECT id FROM t FOR UPDATE], rows: []}
  - name: hold and release
    steps:
      - *prepare
      - {send: XA COMMIT 'x', hold: commit.after-binlog-sync}
      - binlog: [XA START, rows, XA END, XA PREPARE, XA COMMIT]
      - {session: b, sql: SELECT id FROM t, rows: []}
      - release: true
      - wait: reply
      - {session: b, sql: SELECT id FROM t, rows: [[1]]}
  - name: hold an applier
    steps:
      - {node: db1-replica, hold: commit.after-binlog-sync}
      - *prepare
      - sql: XA COMMIT 'x'
      - {node: db1-replica, wait: held}
      - {session: r, sql: SELECT id FROM t, rows: []}
      - {node: db1-replica, release: true}
      - wait: replicas
      - {session: r, sql: SELECT id FROM t, rows: [[1]]}
  - name: disconnect
    steps:
      - sql: SET @mark = 1
      - *prepare
      - disconnect: a
      - {session: b, sql: XA COMMIT 'x'}
      - {sql: SELECT @mark, rows: [[null]]}
  - name: kill-session
    steps:
      - *prepare
      - fault: kill-session
      - {session: b, sql: XA COMMIT 'x'}
  - name: connection ids
    steps:
      - sql: DO 0
      - {session: b, sql: "KILL ${a}"}
      - {sql: DO 0, want: [lost, 1927]}
  - name: kill
    steps:
      - sql: [INSERT INTO t VALUES (1), BEGIN, INSERT INTO t VALUES (2)]
      - fault: kill
      - {sql: SELECT id FROM t, rows: [[1]]}
  - name: a lasting fault and heal
    steps:
      - *prepare
      - fault: drop-reply:commit
      - {sql: XA COMMIT 'x', want: lost}
      - heal: true
      - {sql: SELECT id FROM t, rows: [[1]]}
  # The server forgets such a branch with its session, which breaks no promise.
  - name: a branch that only reads
    steps:
      - sql: [INSERT INTO t VALUES (1), XA START 'x', SELECT id INTO @id FROM t, XA END 'x', XA PREPARE 'x']
      - fault: restart
      - {sql: XA RECOVER, rows: []}
