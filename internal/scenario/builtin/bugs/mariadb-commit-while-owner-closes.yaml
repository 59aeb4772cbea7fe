format: 1
description: A branch is committed from another session while its owner closes. The commit is acknowledged and logged, but InnoDB never gets it.
server: mariadb-11
expect: commit-logged-not-in-engine
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - {session: b, sql: DO 0} # connects
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  # By here the server has given the XID up, and InnoDB has not.
  - hold: entry:ha_close_connection
  - {session: b, sql: "KILL ${a}"}
  - wait: held
  - {session: b, sql: XA COMMIT 'x', want: [ok, 1397]}
  - release: true
