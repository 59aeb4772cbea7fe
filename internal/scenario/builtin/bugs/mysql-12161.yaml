format: 1
description: A prepared branch is rolled back when its session ends or the server shuts down.
bug:
  id: MySQL bug 12161
  url: https://bugs.mysql.com/bug.php?id=12161
  product: mysql
  signatures:
    - {kind: prepared-lost, with: prepares-unlogged, without: ["fault:power-loss", "fault:disk-error", "fault:failover"]}
server: mysql-5.6
expect: prepared-lost
schema: CREATE TABLE t (id INT PRIMARY KEY)
cases:
  - name: disconnect
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - disconnect: a
      - sql: XA COMMIT 'x'
        want: [ok, 1397]
  - name: clean shutdown
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - fault: restart
      - sql: XA COMMIT 'x'
        want: [ok, 1397]
