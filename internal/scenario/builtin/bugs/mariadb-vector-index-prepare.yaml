format: 1
description: XA PREPARE fails for a table with a vector index, but has been logged by then. The replica stops at it.
server: mariadb-11
expect: prepare-logged-not-in-engine
cases:
  - name: vector index
    only: mariadb>=11.7
    schema: CREATE TABLE t (id INT PRIMARY KEY, v VECTOR(2) NOT NULL, VECTOR INDEX (v))
    steps:
      - sql: [XA START 'x', "INSERT INTO t VALUES (1, VEC_FromText('[1,2]'))", XA END 'x']
      - {sql: XA PREPARE 'x', want: [ok, 1030]}
