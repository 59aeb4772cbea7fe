package indexes

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// defaultStopwords are InnoDB's, as information_schema.innodb_ft_default_stopword lists them.
var defaultStopwords = strings.Fields(`a about an are as at be by com de en for from how i in is it la
	of on or that the this to was what when where who will with und www`)

// isWordCharacter is true only of characters that are part of a word in every character set that has them.
func isWordCharacter(c rune) bool {
	switch {
	case c < utf8.RuneSelf:
		return unicode.IsLetter(c) || unicode.IsDigit(c)
	case 'À' <= c && c <= 'ÿ', 'А' <= c && c <= 'я', '一' <= c && c <= '龥':
		return unicode.IsLetter(c)
	default:
		return false
	}
}

func isSeparator(c rune) bool { return !isWordCharacter(c) }

// words returns the words of a document that stand between spaces, and have an indexed length.
func words(document string, shortest, longest int) []string {
	var found []string
	for word := range strings.SplitSeq(document, " ") {
		// Some servers hold the upper limit against bytes, and MyISAM leaves out a word of just that length.
		fits := utf8.RuneCountInString(word) >= max(shortest, 1) && len(word) < longest
		if fits && !strings.ContainsFunc(word, isSeparator) {
			found = append(found, word)
		}
	}
	return found
}

// ngrams returns each run of a given number of word characters.
func ngrams(document string, size int) []string {
	var found []string
	for word := range strings.FieldsFuncSeq(document, isSeparator) {
		characters := []rune(word)
		for i := 0; i+size <= len(characters); i++ {
			found = append(found, string(characters[i:i+size]))
		}
	}
	return found
}

// withoutStopwords drops each token that a collation may take for a stopword.
// The ngram parser also drops a token that contains one.
func withoutStopwords(tokens, stopwords []string, k key) []string {
	return slices.DeleteFunc(slices.Clone(tokens), func(token string) bool {
		return slices.ContainsFunc(stopwords, func(stopword string) bool {
			if k.parser == ngramParser {
				return mayContain(token, stopword)
			}
			return mayEqual([]rune(token), []rune(stopword))
		})
	})
}

func mayContain(token, stopword string) bool {
	characters, sought := []rune(token), []rune(stopword)
	for i := 0; i+len(sought) <= len(characters); i++ {
		if mayEqual(characters[i:i+len(sought)], sought) {
			return true
		}
	}
	return false
}

// mayEqual lets an accented letter stand for any letter, since collations differ in which they take it for.
func mayEqual(a, b []rune) bool {
	accented := func(c rune) bool { return c >= utf8.RuneSelf && unicode.Is(unicode.Latin, c) }
	return slices.EqualFunc(a, b, func(x, y rune) bool {
		return unicode.ToLower(x) == unicode.ToLower(y) || accented(x) || accented(y)
	})
}
