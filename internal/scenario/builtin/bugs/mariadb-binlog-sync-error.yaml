format: 1
description: The binlog's sync fails inside XA PREPARE. The server rolls the branch back and runs on, but the prepare stays in the binlog.
server: mariadb-11
expect: prepare-logged-not-in-engine
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x']
  - fault: disk-error:binlog-eio
  - sql: XA PREPARE 'x'
    want: any
  - heal: true
  # Replicas get the prepare with the next transaction.
  - session: b
    sql: INSERT INTO t VALUES (2)
