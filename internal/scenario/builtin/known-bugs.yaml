format: 1
description: Every known bug's scenario. Each runs on its own default server, unless --server names one.
include: [mysql-*, mdev-*, mariadb-*, fulltext-*]
