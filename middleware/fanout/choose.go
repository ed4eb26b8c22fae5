package fanout

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
)

var errBehavior = &middleware.Error{Status: http.StatusBadRequest, Detail: "behavior must read upstreamWeights=name:weight;name:weight"}

// choose returns the indexes of the targets to call, in file order.
func choose(settings *config.FanOut, ex *middleware.Exchange, anyPath bool) ([]int, error) {
	var asked map[string]float64
	if settings.AllowBehavior {
		var err error
		if asked, err = askedWeights(ex.Query); err != nil {
			return nil, err
		}
	}
	var chosen []int
	groups, anyFits := map[string][]int{}, false
	for i, target := range settings.Targets {
		if !anyPath && !target.Match.Holds(&ex.Request) {
			continue
		}
		if anyFits = true; target.Group != "" {
			groups[target.Group] = append(groups[target.Group], i)
		} else if rand.Float64() < target.Probability {
			chosen = append(chosen, i)
		}
	}
	if !anyFits {
		return nil, errNoTarget
	}
	for _, members := range groups {
		chosen = append(chosen, members[middleware.Draw(weights(settings.Targets, members, asked))])
	}
	slices.Sort(chosen)
	return chosen, nil
}

// weights returns those of a group's members. If the request names any member, its weights replace all of the group's.
func weights(targets []config.FanOutTarget, members []int, asked map[string]float64) []float64 {
	replaced := slices.ContainsFunc(members, func(at int) bool { _, named := asked[targets[at].Name]; return named })
	shares := make([]float64, len(members))
	left, unweighted := 100.0, 0
	for i, at := range members {
		if weight, named := asked[targets[at].Name]; named {
			shares[i] = weight
		} else if shares[i] = targets[at].Weight; replaced {
			shares[i] = config.NoWeight
		}
		if shares[i] == config.NoWeight {
			unweighted++
		} else {
			left -= shares[i]
		}
	}
	for i := range shares {
		if shares[i] == config.NoWeight {
			shares[i] = max(left, 0) / float64(unweighted)
		}
	}
	return shares
}

func askedWeights(query string) (map[string]float64, error) {
	asked := map[string]float64{}
	for parameter := range strings.SplitSeq(query, "&") {
		if match.ParameterName(parameter) != "behavior" {
			continue
		}
		_, value, _ := strings.Cut(parameter, "=")
		list, found := strings.CutPrefix(match.Unescape(value, match.FromQuery), "upstreamWeights=")
		if !found {
			return nil, errBehavior
		}
		for pair := range strings.SplitSeq(strings.TrimSuffix(list, ";"), ";") {
			name, number, _ := strings.Cut(pair, ":")
			weight, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
			if inRange := weight >= 0 && weight <= 1e9; err != nil || name == "" || !inRange {
				return nil, errBehavior
			}
			asked[strings.TrimSpace(name)] = weight
		}
	}
	return asked, nil
}
