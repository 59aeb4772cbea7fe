package indexes

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/xa"
)

// exhaustive makes a search follow the index's graph as far as the server allows.
const exhaustive = "SET SESSION mhnsw_ef_search = 10000"

// compareVector asks for as many neighbours as the table has rows. The search is approximate: a row
// that it does not reach may be in the index all the same, so only a row too many is a difference.
func (r *reader) compareVector(ctx context.Context, k key) (*xa.IndexDifference, error) {
	column := k.parts[0].sql
	vectors, err := r.values(ctx, "HEX("+column+")", "TRUE")
	if err != nil {
		return nil, err
	}
	if len(vectors) == 0 {
		return nil, errUnused
	}
	nearest := search{
		setup: []string{exhaustive},
		byIndex: fmt.Sprintf("SELECT %s FROM %s t %s ORDER BY VEC_DISTANCE_%s(%s, X'%s') LIMIT %d",
			r.identity(), r.from, k.force(), k.distance, column, vectors[0][0], len(vectors)),
		byTable: fmt.Sprintf("SELECT %s FROM %s t %s", r.identity(), r.from, noIndex),
	}
	if err := r.session.Run(ctx, nearest.setup...); err != nil {
		return nil, err
	}
	difference, err := r.compareUsing(ctx, k, []search{nearest})
	if difference != nil && difference.Error == "" && len(difference.Extra) == 0 {
		return nil, unreadable(fmt.Sprintf("its approximate search reached only %d of %d rows", difference.IndexRows, difference.TableRows))
	}
	return difference, err
}
