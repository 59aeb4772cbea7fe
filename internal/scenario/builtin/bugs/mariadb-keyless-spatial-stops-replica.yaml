format: 1
description: In a table whose only index is spatial, a replica does not find the row that its primary has updated, and stops. It takes no XA.
server: mariadb-11
expect: replica-stopped
schema:
  - CREATE TABLE t (id INT, g POINT NOT NULL /*!80003 SRID 0 */, SPATIAL KEY (g))
  - INSERT INTO t VALUES (1, POINT(0, 0))
steps:
  - sql: UPDATE t SET g = POINT(2, 1)
