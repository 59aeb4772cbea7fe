package dialect

import "slices"

// Rows returns the whole table, for a program that learns its server's version
// only later, such as a generated shell script. Each product's newest versions
// come first, and the first row that matches a server is its dialect.
func Rows() []Dialect { return slices.Clone(table) }

// Servers selects the oldest version that the dialect is for, and all later ones.
func (d Dialect) Servers() Selector { return d.servers }
