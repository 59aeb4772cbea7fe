package redact

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// replacement is a word and what stands in for it.
type replacement struct {
	old string
	new string
}

// placeFilter says, from the text before a word, whether to replace it there.
type placeFilter func(before string) bool

func anywhere(string) bool { return true }

// inValue accepts a word that starts a value or a part of one, as in user=alice, alice@host or /home/alice.
func inValue(before string) bool {
	if before == "" {
		return false
	}
	last := before[len(before)-1:]
	return strings.HasSuffix(before, ": ") || strings.ContainsAny(last, `=@/'"([`)
}

// apply replaces each occurrence that is a whole word, and that where accepts.
func (r replacement) apply(text string, where placeFilter) string {
	var out strings.Builder
	copied := 0 // out stands for text[:copied]
	searched := 0
	for {
		i := strings.Index(text[searched:], r.old)
		if i < 0 {
			return out.String() + text[copied:]
		}
		start := searched + i
		end := start + len(r.old)
		searched = end

		wholeWord := !alphanumericAt(text, start-1) && !alphanumericAt(text, end)
		if wholeWord && where(text[:start]) {
			out.WriteString(text[copied:start])
			out.WriteString(r.new)
			copied = end
		}
	}
}

func alphanumericAt(text string, i int) bool {
	if i < 0 || i >= len(text) {
		return false
	}
	c := text[i]
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}

// Rename replaces each name, where it is a whole word, with its alias. The longest name goes first.
func Rename(text string, aliases map[string]string) string {
	longestFirst := func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) }
	for _, name := range slices.SortedFunc(maps.Keys(aliases), longestFirst) {
		if name != "" {
			text = replacement{old: name, new: aliases[name]}.apply(text, anywhere)
		}
	}
	return text
}
