format: 1
description: Every public bug's scenario. Each runs on its own default server, unless --server names one.
include: [mysql-*, mdev-*]
