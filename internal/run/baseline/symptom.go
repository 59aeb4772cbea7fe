package baseline

import (
	"regexp"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// causesOfDeath read an error log, the most telling first. They leave out line numbers and addresses, which differ between builds.
var causesOfDeath = []struct {
	name    string
	pattern *regexp.Regexp
}{
	{"assertion", regexp.MustCompile(`Assertion failure.*?(\w+\.(?:cc|c|h|ic|inl))\b`)},
	{"assertion", regexp.MustCompile(`(\w+\.(?:cc|c|h|ic|inl)):\d+:.*Assertion`)},
	{"signal", regexp.MustCompile(`got signal (\d+)`)},
}

// firstError says why a server did not start. In the log of one that has run, it may be about anything.
var firstError = regexp.MustCompile(`\[ERROR\] \[(MY-\d+)\]`)

// symptomOf tells apart the unrelated defects that some kinds cover. It is empty for the other kinds.
func symptomOf(f *xa.Finding) string {
	switch f.Kind {
	case xa.BinlogMalformed, xa.ReplicaStopped:
		if len(f.Traits) > 0 {
			return f.Traits[0] // the checker names the flaw, or the applier's error, first
		}
	case xa.ServerCrashed, xa.RestartFailed:
		if i := slices.IndexFunc(f.Witnesses, func(t xa.Testimony) bool { return t.Witness == xa.ErrorLogWitness }); i >= 0 {
			return causeOfDeath(f.Kind, f.Witnesses[i].Says)
		}
	default:
	}
	return ""
}

func causeOfDeath(kind xa.Kind, log string) string {
	for _, cause := range causesOfDeath {
		if match := cause.pattern.FindStringSubmatch(log); match != nil {
			return cause.name + ":" + match[1]
		}
	}
	if match := firstError.FindStringSubmatch(log); match != nil && kind == xa.RestartFailed {
		return "error:" + match[1]
	}
	return ""
}
