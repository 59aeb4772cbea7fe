format: 1
description: A detached branch holds no metadata lock, so its table can be dropped under it. Its commit is acknowledged, and its row is gone.
bug:
  id: MySQL bug 79940
  url: https://bugs.mysql.com/bug.php?id=79940
  product: mysql
  signatures:
    - {kind: commit-lost, with: [read-back, table-redefined]}
server: mysql-5.7
expect: commit-lost
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - disconnect: a
  # A correct server makes the DROP wait for the commit.
  - {session: b, try: [DROP TABLE t, CREATE TABLE t (id INT PRIMARY KEY)]}
  - {sql: XA COMMIT 'x', want: [ok, 1397]}
