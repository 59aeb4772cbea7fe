format: 1
description: A branch that wrote only to a non-transactional table is logged as prepared, and forgotten at a clean restart. The replica holds it for ever.
server: mariadb-11
expect: prepare-logged-not-in-engine
schema: CREATE TABLE m (id INT) ENGINE=MyISAM
steps:
  - sql: [XA START 'x', INSERT INTO m VALUES (1), XA END 'x', XA PREPARE 'x']
  - fault: restart
  - {sql: XA COMMIT 'x', want: [ok, 1397, 1402]}
