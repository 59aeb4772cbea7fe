package binlog

import (
	"fmt"
	"regexp"
	"strconv"
)

// namePattern matches a base, a number, and any extensions that a person added.
var namePattern = regexp.MustCompile(`^(.*[.\-_])(\d{6,10})((?:[.\-_][A-Za-z]\w*)*)$`)

// Name is a binlog file's name, taken apart.
type Name struct {
	Base   string // with its separator, such as "mysql-bin."
	Number int
}

// ParseName reads mysql-bin.000012, also with extensions such as .txt.gz.
func ParseName(file string) (name Name, ok bool) {
	match := namePattern.FindStringSubmatch(file)
	if match == nil {
		return Name{}, false
	}
	number, err := strconv.Atoi(match[2])
	return Name{Base: match[1], Number: number}, err == nil
}

func (n Name) String() string { return fmt.Sprintf("%s%06d", n.Base, n.Number) }

// nameAfter names the file that comes the given number of files after first, in
// such a way that xa.Position orders them: two after bin.000007 is bin.000009.
func nameAfter(first string, files int) string {
	if files == 0 {
		return first
	}
	if name, ok := ParseName(first); ok {
		name.Number += files
		return name.String()
	}
	return fmt.Sprintf("%s#%d", first, files+1)
}
