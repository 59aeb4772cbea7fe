package workload

import (
	"context"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// tableKeys is the key definitions of the two tables, in SQL.
type tableKeys struct {
	accounts string
	ledger   string
}

// schemas has the keys for each value of Config.Schema.
var schemas = map[string]tableKeys{
	"plain": {
		accounts: "PRIMARY KEY (id)",
		ledger:   "PRIMARY KEY (transfer, account)",
	},
	"unique-key": {
		accounts: "PRIMARY KEY (id), UNIQUE KEY (version, id)",
		ledger:   "PRIMARY KEY (transfer, account), UNIQUE KEY (account, transfer)",
	},
	"no-primary-key": {
		accounts: "KEY (id)",
		ledger:   "KEY (transfer)",
	},
	"foreign-key": {
		accounts: "PRIMARY KEY (id)",
		ledger:   "PRIMARY KEY (transfer, account), FOREIGN KEY (account) REFERENCES " + accountsTable + " (id)",
	},
}

const accountsTable = Database + ".accounts"

// Tables returns the statements that create the bank's tables.
func (b *Bank) Tables() []string {
	keys := schemas[b.config.Schema]
	return []string{
		"CREATE TABLE " + accountsTable + " (id INT NOT NULL, balance BIGINT NOT NULL, version BIGINT NOT NULL, " + keys.accounts + ") ENGINE=InnoDB",
		"CREATE TABLE " + xa.LedgerTable + " (transfer BIGINT NOT NULL, account INT NOT NULL, amount BIGINT NOT NULL, " + keys.ledger + ") ENGINE=InnoDB",
	}
}

// Setup creates and fills the tables of a shard whose Database is empty.
func (b *Bank) Setup(ctx context.Context, s *Session, shard int) error {
	if err := s.Run(ctx, b.Tables()...); err != nil {
		return err
	}
	rows := make([]string, b.config.Accounts)
	for i := range rows {
		rows[i] = fmt.Sprintf("(%d,%d,0)", b.config.account(shard, i), deposit)
	}
	return s.Run(ctx, "INSERT INTO "+accountsTable+" VALUES "+strings.Join(rows, ","))
}
