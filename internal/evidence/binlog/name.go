package binlog

import (
	"fmt"
	"regexp"
	"strconv"
)

// serverName finds a server's name for a file, before any extensions that a person added.
var serverName = regexp.MustCompile(`^(.*[.\-_])(\d{6,10})((?:[.\-_][A-Za-z]\w*)*)$`)

// Name is a binlog file's name, taken apart.
type Name struct {
	Base   string // with its dot
	Number int
}

// ParseName reads mysql-bin.000012, also with extensions such as .txt.gz.
func ParseName(file string) (name Name, ok bool) {
	match := serverName.FindStringSubmatch(file)
	if match == nil {
		return Name{}, false
	}
	number, err := strconv.Atoi(match[2])
	return Name{Base: match[1], Number: number}, err == nil
}

func (n Name) String() string { return fmt.Sprintf("%s%06d", n.Base, n.Number) }

// following names the file that lies some files after first, so that xa.Position orders them.
func following(first string, files int) string {
	if files == 0 {
		return first
	}
	if name, ok := ParseName(first); ok {
		name.Number += files
		return name.String()
	}
	return fmt.Sprintf("%s#%d", first, files+1)
}
