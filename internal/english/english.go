// Package english puts numbers into words.
package english

import "fmt"

// Count returns a number with its noun, such as "1 round" or "2 rounds".
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
