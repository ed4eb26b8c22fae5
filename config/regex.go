package config

import (
	"fmt"
	"regexp/syntax"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// maxRepeatSteps bounds what counted repeats add to one file's expressions, at some
// 40 bytes a step. The limit on the file's size does not: a{1000} is a thousand steps.
const maxRepeatSteps = 3_000_000

// affordRegex reports whether the file has room to compile the expression at n.
func (b *binder) affordRegex(n *document.Node) bool {
	if !strings.Contains(n.Text(), "{") {
		return true
	}
	tree, err := syntax.Parse(n.Text(), syntax.Perl)
	if err != nil {
		return true // Compiling reports that.
	}
	steps := repeatSteps(tree, 1)
	if b.repeatSteps+steps > maxRepeatSteps {
		b.Error(n, diag.LimitExceeded, fmt.Sprintf("the repeats in the file's regular expressions come to more than the limit of %d steps", maxRepeatSteps),
			"write + or * in place of large counts such as {1,1000}")
		return false
	}
	b.repeatSteps += steps
	return true
}

// repeatSteps counts the steps of all copies of tree but the first.
func repeatSteps(tree *syntax.Regexp, copies int) int {
	steps := copies - 1
	switch tree.Op {
	case syntax.OpLiteral:
		steps *= len(tree.Rune)
	case syntax.OpRepeat:
		copies *= max(tree.Min, tree.Max, 1)
	}
	for _, part := range tree.Sub {
		steps += repeatSteps(part, copies)
	}
	return steps
}
