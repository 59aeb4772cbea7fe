format: 1
description: "A control, long fixed: a prepared branch is rolled back when its session ends."
bug:
  id: MDEV-742
  url: https://jira.mariadb.org/browse/MDEV-742
  product: mariadb
server: mariadb-10.11
expect: prepared-lost
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - disconnect: a
  - sql: XA COMMIT 'x'
    want: [ok, 1397]
