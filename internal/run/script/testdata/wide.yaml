format: 1
schema:
  - >-
    CREATE TABLE wide (
      id BIGINT UNSIGNED PRIMARY KEY, tiny TINYINT UNSIGNED, medium MEDIUMINT, padded INT(6) ZEROFILL,
      exact DECIMAL(30, 10), single FLOAT, twice DOUBLE, bits BIT(10), every BIT(64), year YEAR,
      day DATE, span TIME(3), whole TIME, moment DATETIME(6), stamp TIMESTAMP(2) NULL,
      fixed CHAR(8), latin VARCHAR(20) CHARACTER SET latin1, four VARCHAR(20) CHARACTER SET utf8mb4,
      two CHAR(4) CHARACTER SET utf16, raw BINARY(4), bytes VARBINARY(8), prose TEXT, lump LONGBLOB,
      choice ENUM('a', 'b'), choices SET('a', 'b', 'c'), place POINT)
  - CREATE TABLE `odd ``name` (`a b` INT, n INT)
  - CREATE TABLE parent (id INT PRIMARY KEY)
  - CREATE TABLE child (id INT, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE)
  - CREATE VIEW seen AS SELECT id FROM parent
  - INSERT INTO parent VALUES (1), (2)
  - INSERT INTO child VALUES (1), (2)
steps:
  - sql:
      - XA START 'x'
      - >-
        INSERT INTO wide VALUES (
          18446744073709551615, 255, -8388608, 42, -12345678901234567890.0123456789, 0.1, 1e300, b'1000000001', 0xffffffffffffffff, 2155,
          '9999-12-31', '-838:59:58.120', '00:00:00', '2024-02-29 23:59:59.000100', '2001-09-09 01:46:40.50',
          'pad  ', 'café', 'a,"b" 😀', 'é ', X'0100', X'00ff27', 'line\nbreak', REPEAT(X'fe', 70000), 'b', 'a,c', POINT(1, 2))
      - INSERT INTO wide (id) VALUES (0)
      - INSERT INTO wide (id, exact, span, moment, fixed, latin, choices) VALUES (1, 0, '00:00:00', '2000-01-01', '', 'NULL', '')
      - UPDATE wide SET tiny = 128, exact = 0.5 WHERE id = 0
      - INSERT INTO `odd ``name` VALUES (1, 1), (1, 1), (NULL, 2)
      - DELETE FROM `odd ``name` WHERE n = 1 LIMIT 1
      - DELETE FROM parent WHERE id = 1
      - XA END 'x'
      - XA PREPARE 'x'
      - XA COMMIT 'x'
