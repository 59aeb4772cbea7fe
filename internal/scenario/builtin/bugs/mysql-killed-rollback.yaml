format: 1
description: With the semisync plugin loaded, KILL meets XA ROLLBACK of a detached branch. The server crashes, loses sight of the branch, or commits it.
server: mysql-9
expect: [server-crashed, prepare-logged-not-in-engine, commit-not-logged]
# Loading it is enough. A server that has no such file starts without it.
set: {plugin_load_add: semisync_source.so}
sessions: {a: db1, b: db1, r: db1-replica}
schema: CREATE TABLE t (id INT PRIMARY KEY)
# The plugin turns on the before_commit hook, which refuses a killed session. The rollback then reaches neither the
# binlog nor InnoDB, yet the server forgets the XID, and leaves the session in the state PREPARED.
cases:
  - name: the session is killed
    steps:
      - &prepare {sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']}
      - &detach {disconnect: a, only: [mysql>=5.7.7, mariadb>=10.5.2]}
      - &hold-mysql {hold: "entry:Sql_cmd_xa_rollback::execute", only: mysql>=5.7}
      - &hold-others {hold: "entry:trans_xa_rollback", only: [mysql<5.7, mariadb]}
      - &rollback {send: XA ROLLBACK 'x'}
      - wait: held
      - {session: b, sql: "KILL ${a}"}
      - release: true
      # The crash comes after the client has lost its connection.
      - {session: r, sql: DO SLEEP(2)}
  # InnoDB keeps the branch, but XA RECOVER no longer lists it.
  - name: the statement is killed
    steps:
      - *prepare
      - *detach
      - *hold-mysql
      - *hold-others
      - *rollback
      - wait: held
      - {session: b, sql: "KILL QUERY ${a}"}
      - release: true
      - {wait: reply, want: any}
  # The end of the next statement logs the XA ROLLBACK that was left in the cache, and commits the branch in InnoDB.
  - name: the session goes on
    steps:
      - *prepare
      - *detach
      - *hold-mysql
      - *hold-others
      - *rollback
      - wait: held
      - {session: b, sql: "KILL QUERY ${a}"}
      - release: true
      - {wait: reply, want: any}
      - sql: DO 1
