format: 1
external:
  - dsn: db1.example.com:3306
    user: tester
    password-env: DB_PASSWORD
    tls: verify-ca
    tls-ca: ca.pem
    tls-cert: client.pem
    tls-key: client.key
    kill: ssh db1.example.com sudo systemctl kill -s KILL mysql
    stop: ssh db1.example.com sudo systemctl stop mysql
    start: ssh db1.example.com sudo systemctl start mysql
    replicas:
      - option-file: replica.cnf
proxy:
  dsn: tester@proxy.example.com:6001
  password-env: DB_PASSWORD
  log: /var/log/proxy/xa.log*
  recovery: 30s
  leaves-in-doubt: true
faults: [kill, restart]
