package checker

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// searchLimit bounds porcupine's search for one account, which can take exponential time.
const searchLimit = 10 * time.Second

// access is one operation on one account: it saw a balance, and may have changed it.
type access struct {
	op     uint64
	seen   xa.Balance
	writes bool
	amount int64
}

func (a access) String() string {
	if a.writes {
		return fmt.Sprintf("transfer %d read %s and added %d", a.op, a.seen, a.amount)
	}
	if a.op == 0 {
		return fmt.Sprintf("the final snapshot read %s", a.seen)
	}
	return fmt.Sprintf("operation %d read %s", a.op, a.seen)
}

func accountModel(opening xa.Balance) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return opening },
		Step: func(state, input, _ any) (bool, any) {
			a, _ := input.(access)
			if !a.writes {
				return a.seen == state, state
			}
			return a.seen == state, xa.Balance{Amount: a.seen.Amount + a.amount, Version: a.seen.Version + 1}
		},
		DescribeOperation: func(input, _ any) string { return fmt.Sprint(input) },
		DescribeState:     func(state any) string { return fmt.Sprint(state) },
	}
}

// histories returns each account's operations on a primary. The ledger settles
// every unknown outcome first: a transfer that it lacks is only a read.
func (x *index) histories(n *node) map[int][]porcupine.Operation {
	end := int64(n.final.At)
	histories := map[int][]porcupine.Operation{}
	clients := 0
	for _, op := range x.Ops {
		clients = max(clients, op.Client+1)
		writes := op.Type == xa.Transfer && len(n.final.ledger[op.ID]) > 0
		returned := int64(op.End)
		if writes && op.Outcome != xa.OK {
			returned = end // recovery may have committed it at any time
		}
		for _, leg := range op.Legs {
			if leg.Shard != n.shard.Name || leg.Seen == nil {
				continue
			}
			histories[leg.Account] = append(histories[leg.Account], porcupine.Operation{
				ClientId: op.Client,
				Input:    access{op: op.ID, seen: *leg.Seen, amount: leg.Amount, writes: writes},
				Call:     int64(op.Start),
				Return:   returned,
			})
		}
	}

	// The final snapshot is one more read, by a client of its own, after all others.
	for _, account := range n.final.Accounts {
		last := porcupine.Operation{ClientId: clients, Input: access{seen: account.Balance}, Call: end + 1, Return: end + 2}
		histories[account.ID] = append(histories[account.ID], last)
	}
	return histories
}

// checkLinearizability checks that each account's reads and writes fit one order that respects real time.
func (j *judge) checkLinearizability() {
	if j.Proxy != nil && j.Proxy.App {
		return // an app reports no reads
	}
	for _, n := range j.nodes {
		if j.Bank == nil || !n.isPrimary() || n.opening == nil || n.final == nil {
			continue
		}
		j.ran(checkLinear)
		opening := balances(n.opening)
		histories := j.histories(n)
		for _, id := range slices.Sorted(maps.Keys(histories)) {
			switch porcupine.CheckOperationsTimeout(accountModel(opening[id]), histories[id], searchLimit) {
			case porcupine.Illegal:
				j.reportIllegal(n, id, opening[id], histories[id])
			case porcupine.Unknown:
				j.gap(checkLinear, n.name, fmt.Sprintf("the search for account %d took more than %s", id, searchLimit))
			case porcupine.Ok:
			}
		}
	}
}

func (j *judge) reportIllegal(n *node, account int, opening xa.Balance, history []porcupine.Operation) {
	root := j.rootOfAccount(account)
	s := &symptom{
		kind:     xa.NotLinearizable,
		node:     n,
		snapshot: n.final,
		traits:   []string{accountTrait(account)},
		summary:  fmt.Sprintf("account %d has %d reads and writes that fit no order", account, len(history)),
	}
	if root == nil { // a consequence shows no witnesses, so it is spared the second search
		s.witnesses = []xa.Testimony{{Witness: xa.ClientWitness, Node: n.name, Says: firstMisfit(opening, history), Conflict: true}}
	}
	j.report(root, s)
}

// firstMisfit describes the earliest operation that the longest legal order leaves out.
func firstMisfit(opening xa.Balance, history []porcupine.Operation) string {
	_, info := porcupine.CheckOperationsVerbose(accountModel(opening), history, searchLimit)
	var longest []int
	for _, order := range info.PartialLinearizations()[0] {
		if len(order) > len(longest) || (len(order) == len(longest) && slices.Compare(order, longest) < 0) {
			longest = order
		}
	}

	state := opening
	placed := map[int]bool{}
	for _, i := range longest {
		placed[i] = true
		if a, _ := history[i].Input.(access); a.writes {
			state = xa.Balance{Amount: state.Amount + a.amount, Version: state.Version + 1}
		}
	}

	var misfit *porcupine.Operation
	for i := range history {
		if !placed[i] && (misfit == nil || history[i].Return < misfit.Return) {
			misfit = &history[i]
		}
	}
	if misfit == nil {
		return "no order fits"
	}
	return fmt.Sprintf("%s by %s, when the account held %s", misfit.Input, english.Clock(time.Duration(misfit.Return)), state)
}

// VisualizeAccount writes porcupine's HTML view of one account's history in a round.
func VisualizeAccount(round *xa.Round, account int, w io.Writer) error {
	x := newIndex(round)
	for _, n := range x.primaries {
		if n.opening == nil || n.final == nil {
			continue
		}
		if opening, ok := balances(n.opening)[account]; ok {
			model := accountModel(opening)
			_, info := porcupine.CheckOperationsVerbose(model, x.histories(n)[account], searchLimit)
			return porcupine.Visualize(model, info, w)
		}
	}
	return fmt.Errorf("round %d has no history of account %d", round.Number, account)
}
