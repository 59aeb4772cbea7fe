package symptom

import (
	"regexp"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// crashSignatures are looked for in an error log, the most specific first. They leave
// out line numbers and addresses, which differ between builds.
var crashSignatures = []struct {
	name    string
	pattern *regexp.Regexp
}{
	{"assertion", regexp.MustCompile(`Assertion failure.*?(\w+\.(?:cc|c|h|ic|inl))\b`)},
	{"assertion", regexp.MustCompile(`(\w+\.(?:cc|c|h|ic|inl)):\d+:.*Assertion`)},
	{"signal", regexp.MustCompile(`got signal (\d+)`)},
}

// firstError says why a server did not start. In the log of one that has run, it may be about anything.
var firstError = regexp.MustCompile(`\[ERROR\] \[(MY-\d+)\]`)

// Detail tells apart the unrelated defects that some kinds cover. It is empty for the other kinds.
func Detail(f *xa.Finding) string {
	if len(f.Traits) > 0 && strings.HasPrefix(f.Traits[0], "mistake:") {
		return f.Traits[0] // of a coordinator
	}
	switch f.Kind {
	case xa.BinlogMalformed, xa.ReplicaStopped, xa.IndexMismatch, xa.ServerHung:
		if len(f.Traits) > 0 {
			return f.Traits[0] // the checker names the flaw, the applier's error, the type of index or the state of a hang first
		}
	case xa.ServerCrashed, xa.RestartFailed:
		for _, testimony := range f.Witnesses {
			if testimony.Witness == xa.ErrorLogWitness {
				return crashSignature(f.Kind, testimony.Says)
			}
		}
	default:
	}
	return ""
}

// crashSignature returns, for example, "assertion:trx0trx.cc" or "signal:11".
func crashSignature(kind xa.Kind, log string) string {
	for _, signature := range crashSignatures {
		if match := signature.pattern.FindStringSubmatch(log); match != nil {
			return signature.name + ":" + match[1]
		}
	}
	if match := firstError.FindStringSubmatch(log); match != nil && kind == xa.RestartFailed {
		return "error:" + match[1]
	}
	return ""
}
