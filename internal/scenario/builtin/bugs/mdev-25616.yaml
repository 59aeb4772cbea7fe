format: 1
description: "A control, long fixed: the only statement of a branch fails, and the binlog gets a lone XA COMMIT."
bug:
  id: MDEV-25616
  url: https://jira.mariadb.org/browse/MDEV-25616
  product: mariadb
server: mariadb-10.11
expect: binlog-malformed
cases:
  - name: InnoDB
    schema: CREATE TABLE t (id INT PRIMARY KEY)
    steps: &steps
      - sql: [XA START 'x', "INSERT INTO t VALUES (1), (1)"]
        want: 1062
      - sql: [XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
  - name: MyISAM
    schema: CREATE TABLE t (id INT PRIMARY KEY) ENGINE = MyISAM
    steps: *steps
