package indexes

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/xa"
)

// compareSpatial searches for all that touches the bounding box of each row's shape. An empty shape has no box.
func (r *reader) compareSpatial(ctx context.Context, k key) (*xa.IndexDifference, error) {
	column := k.parts[0].sql
	hasBox := fmt.Sprintf("ST_Dimension(%s) >= 0", column)
	shapes, err := r.values(ctx, fmt.Sprintf("HEX(ST_AsBinary(%[1]s)), ST_SRID(%[1]s)", column), hasBox)
	if err != nil {
		return nil, err
	}
	var conditions []string
	for _, shape := range shapes {
		conditions = append(conditions, fmt.Sprintf("MBRIntersects(%s, ST_GeomFromWKB(X'%s', %s)) AND %s", column, shape[0], shape[1], hasBox))
	}
	return r.compareUsing(ctx, k, r.searchesWhere(k, conditions))
}
