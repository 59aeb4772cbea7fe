format: 1
description: An XID is used again after its ONE PHASE commit. A replica applies both branches at once, and stops with XAER_DUPID.
server: mysql-9
expect: replica-stopped
appliers: 4
schema:
  - CREATE TABLE t (id INT PRIMARY KEY)
  - CREATE TABLE digits (n INT PRIMARY KEY)
  - INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)
steps:
  # All else waits for the first transaction of a binlog file.
  - sql: INSERT INTO t VALUES (-1)
  # The first branch is large, so that it is still being applied when the second arrives. They share no row.
  - sql:
      - XA START 'x'
      - INSERT INTO t SELECT a.n * 1000 + b.n * 100 + c.n * 10 + d.n FROM digits a, digits b, digits c, digits d
      - XA END 'x'
      - XA COMMIT 'x' ONE PHASE
  - sql: [XA START 'x', INSERT INTO t VALUES (-2), XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
