package repro

import (
	"errors"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// describeIndex copies the pair of queries with which xachaos saw that an index differs from its table.
func (data *scriptData) describeIndex(index *xa.Index) error {
	switch {
	case index == nil || index.Difference == nil:
		return errors.New("a shell can see index-mismatch only with the queries of a finding")
	case index.Type == xa.VectorIndex:
		return errors.New("a vector index may leave out rows, so a shell cannot hold it against its table")
	}
	difference := index.Difference
	afterSetup := func(query string) string {
		return word(strings.Join(slices.Concat([]string{"SET NAMES utf8mb4"}, difference.Setup, []string{query}), "; "))
	}
	data.ByIndex = afterSetup(difference.ByIndex)
	data.ByTable = afterSetup(difference.ByTable)
	return nil
}
