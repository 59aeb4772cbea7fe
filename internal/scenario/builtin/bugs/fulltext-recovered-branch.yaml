format: 1
description: A branch that is committed after a restart leaves its rows out of a full-text index, if that was searched in between.
server: mariadb-11
expect: index-mismatch
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, x TEXT, FULLTEXT f (x))
  - INSERT INTO t VALUES (1, 'apple')
steps:
  - sql: [XA START 'x', "INSERT INTO t VALUES (2, 'cherry'), (3, 'damson')", XA END 'x', XA PREPARE 'x']
  - fault: restart
  # The first search after a restart indexes the rows that are committed by then.
  - sql: SELECT id FROM t WHERE MATCH (x) AGAINST ('apple')
  - sql: XA COMMIT 'x'
