package middleware

import "math/rand/v2"

// Draw picks an index with a chance in proportion to its weight. If all are 0, they count alike.
func Draw(weights []float64) int {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	chosen, point := rand.IntN(len(weights)), rand.Float64()*total
	for i, weight := range weights {
		if weight > 0 && point >= 0 {
			chosen, point = i, point-weight
		}
	}
	return chosen
}

// Split shares requests among handlers by weight.
func Split(handlers []Handler, weights []float64) Handler {
	if len(handlers) == 1 {
		return handlers[0]
	}
	return func(ex *Exchange) error { return handlers[Draw(weights)](ex) }
}

// ByRule passes a request to the handler of the rule that matching found.
func ByRule(handlers []Handler) Handler {
	if len(handlers) == 1 {
		return handlers[0]
	}
	return func(ex *Exchange) error { return handlers[ex.Rule](ex) }
}
