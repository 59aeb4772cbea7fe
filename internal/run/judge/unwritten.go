package judge

import (
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// MarkUnwritten adds a gap to a result whose files could not be written. Its expectation stays met or unmet.
func MarkUnwritten(result *results.Result, cause error) {
	expect := result.Expect
	result.Gaps = append(result.Gaps, xa.Gap{Check: results.ReportsCheck, Reason: "write the result: " + cause.Error()})
	result.Conclude(nil)
	result.Expect = expect
}
