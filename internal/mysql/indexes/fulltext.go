package indexes

// This file searches full-text indexes for the words that their tables hold.

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

const ngramParser = "ngram"

func (r *reader) compareFulltext(ctx context.Context, k key) (*xa.IndexDifference, error) {
	if k.parser != "" && k.parser != ngramParser {
		return nil, unreadable("xachaos does not know the tokens of the parser " + k.parser)
	}
	tokens, err := r.tokensOf(ctx, k)
	if err != nil {
		return nil, err
	}
	if r.engine != innoDB && k.parser == "" {
		return r.compareTokens(ctx, k, tokens, r.searchByParser)
	}

	tokens = withoutStopwords(tokens, defaultStopwords, k)
	difference, err := r.compareTokens(ctx, k, tokens, r.searchByText)
	if difference == nil {
		return nil, err
	}
	// Looking for other stopwords is slow, so it is done only to rule out a false alarm.
	stopwords, err := r.customStopwords(ctx)
	if err != nil {
		return nil, err
	}
	if len(stopwords) == 0 {
		return difference, nil
	}
	return r.compareTokens(ctx, k, withoutStopwords(tokens, stopwords, k), r.searchByText)
}

func (r *reader) compareTokens(ctx context.Context, k key, tokens []string, searchFor func(key, string) search) (*xa.IndexDifference, error) {
	var searches []search
	for _, token := range sample(tokens) {
		searches = append(searches, searchFor(k, token))
	}
	return r.compareUsing(ctx, k, searches)
}

// document is the SQL for a row's indexed text in UTF-8, with a space for each of the separators.
func (k key) document() string {
	sql := fmt.Sprintf("CONVERT(CONCAT_WS(' ', '', %s, '') USING utf8mb4)", k.columns(""))
	for _, separator := range []string{`','`, `'.'`, `'\n'`} {
		sql = fmt.Sprintf("REPLACE(%s, %s, ' ')", sql, separator)
	}
	return "CAST(" + sql + " AS BINARY)"
}

// tokensOf returns the tokens that the index must hold, stopwords aside.
func (r *reader) tokensOf(ctx context.Context, k key) ([]string, error) {
	sizes := "@@innodb_ft_min_token_size, @@innodb_ft_max_token_size"
	switch {
	case k.parser == ngramParser:
		sizes = "@@ngram_token_size, @@ngram_token_size"
	case r.engine != innoDB:
		sizes = "@@ft_min_word_len, @@ft_max_word_len"
	}
	limits, err := r.session.Ints(ctx, "SELECT "+sizes)
	if err != nil {
		return nil, err
	}
	shortest, longest := int(limits[0][0]), int(limits[0][1])

	documents, err := r.values(ctx, k.document(), "TRUE")
	if err != nil {
		return nil, err
	}
	var tokens []string
	for _, document := range documents {
		if k.parser == ngramParser {
			tokens = append(tokens, ngrams(document[0], shortest)...)
		} else {
			tokens = append(tokens, words(document[0], shortest, longest)...)
		}
	}
	return distinct(tokens), nil
}

func (k key) match(token string) string {
	return fmt.Sprintf("MATCH (%s) AGAINST (%s IN BOOLEAN MODE)", k.columns(""), text(token))
}

// searchByParser is for MyISAM and Aria, which can do a boolean search with no index, by the same rules.
func (r *reader) searchByParser(k key, token string) search {
	return r.searchWhere(k, k.match(token))
}

// searchByText holds the index against a search of the text. It leaves out the rows
// that may match or not, as the parser and the collation decide: "it's" for "it", or "café" for "cafe".
func (r *reader) searchByText(k key, token string) search {
	sought := " " + token + " "
	if k.parser == ngramParser {
		sought = token
	}
	mustMatch := fmt.Sprintf("LOCATE(CAST(%s AS BINARY), %s) > 0", text(sought), k.document())

	decided := mustMatch
	if isASCII(token) {
		all := fmt.Sprintf("CONCAT_WS(' ', %s)", k.columns(""))
		onlyASCII := fmt.Sprintf("LENGTH(CONVERT(%[1]s USING utf8mb4)) = CHAR_LENGTH(%[1]s)", all)
		decided += fmt.Sprintf(" OR (%s AND LOWER(%s) NOT LIKE '%%%s%%')", onlyASCII, all, strings.ToLower(token))
	}
	return search{
		byIndex: r.searchWhere(k, k.match(token)+" AND ("+decided+")").byIndex,
		byTable: r.searchWhere(k, mustMatch).byTable,
	}
}

// customStopwords returns the words of every table that has the form of a list of stopwords.
// An index keeps the list that its creator's session named, and no read can tell which that was.
func (r *reader) customStopwords(ctx context.Context) ([]string, error) {
	lists, err := r.session.Query(ctx, `SELECT table_schema, table_name FROM information_schema.columns
		WHERE column_name = 'value' AND ordinal_position = 1 AND data_type = 'varchar'
		  AND table_schema NOT IN ('sys', 'information_schema', 'performance_schema')`)
	if err != nil {
		return nil, err
	}
	var stopwords []string
	for _, list := range lists.Rows {
		from := session.QuoteName(list[0]) + "." + session.QuoteName(list[1])
		result, err := r.session.Query(ctx, fmt.Sprintf("SELECT value FROM %s WHERE value <> '' LIMIT %d", from, maxRows))
		if err != nil {
			return nil, err
		}
		stopwords = slices.Concat(stopwords, slices.Concat(result.Rows...))
	}
	return stopwords, nil
}

func isASCII(s string) bool { return utf8.RuneCountInString(s) == len(s) }
