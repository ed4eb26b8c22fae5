package main

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/report"
	"github.com/margay-gateway/margay/gateway/inspect"
)

func explainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "explain METHOD URL",
		Short: "Say which route takes a request, what is sent on, and why others lost",
		Example: "  margay explain GET /orders/7\n" +
			"  margay explain POST https://shop.example/cart -H 'X-Beta: 1' --from 10.0.0.7 --claim scope=orders",
		Args: cobra.ExactArgs(2),
	}
	var format string
	path, offline := addConfigFlag(command), addOfflineFlags(command)
	headers := command.Flags().StringArrayP("header", "H", nil, "a request header, as 'Name: value'; may be repeated")
	claims := command.Flags().StringArray("claim", nil, "assume a valid token with this claim, as name=value; may be repeated")
	from := command.Flags().String("from", "127.0.0.1", "the client's IP address")
	choiceFlag(command, &format, "format", "how to print the answer", "text", "json")

	command.RunE = func(_ *cobra.Command, args []string) error {
		request := inspect.Request{Method: strings.ToUpper(args[0]), URL: args[1], From: *from, Headers: http.Header{}}
		for _, line := range *headers {
			name, value, found := strings.Cut(line, ":")
			if !found {
				return usagef("-H needs 'Name: value'")
			}
			request.Headers.Add(strings.TrimSpace(name), strings.TrimSpace(value))
		}
		for _, claim := range *claims {
			name, value, found := strings.Cut(claim, "=")
			if !found {
				return usagef("--claim needs name=value")
			}
			if request.Claims == nil {
				request.Claims = map[string][]string{}
			}
			request.Claims[name] = append(request.Claims[name], value)
		}
		cfg, err := loadOffline(command, *path, offline)
		if err != nil {
			return err
		}
		explanation, err := inspect.Explain(cfg, request)
		if err != nil {
			return usageError{err}
		}
		if format == "json" {
			return printJSON(command.OutOrStdout(), explanation)
		}
		_, err = fmt.Fprint(command.OutOrStdout(), report.Explanation(explanation))
		return err
	}
	return command
}
