package main

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func variableOf(flag string) string {
	return "MARGAY_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// readVariables lets a MARGAY_… variable stand in for each flag that the command has so far.
func readVariables(command *cobra.Command) {
	var flags []*pflag.Flag
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		flag.Usage += " [$" + variableOf(flag.Name) + "]"
		flags = append(flags, flag)
	})
	command.PreRunE = func(*cobra.Command, []string) error {
		for _, flag := range flags {
			if value := os.Getenv(variableOf(flag.Name)); value != "" && !flag.Changed {
				if err := command.Flags().Set(flag.Name, value); err != nil {
					return usagef("%s: %w", variableOf(flag.Name), err)
				}
			}
		}
		return nil
	}
}

// choice is a flag that takes one of a few words.
type choice struct {
	value   *string
	allowed []string
}

// choiceFlag adds such a flag. The first word is the default.
func choiceFlag(command *cobra.Command, value *string, name, usage string, allowed ...string) {
	*value = allowed[0]
	command.Flags().Var(choice{value, allowed}, name, usage)
	_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp))
}

func (c choice) String() string { return *c.value }
func (c choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c choice) Set(text string) error {
	if text = strings.ToLower(text); !slices.Contains(c.allowed, text) {
		return fmt.Errorf("choose one of %s", strings.Join(c.allowed, ", "))
	}
	*c.value = text
	return nil
}

// listenAddress checks host:port, and takes a bare port too.
func listenAddress(flag, text string) (string, error) {
	if _, err := strconv.ParseUint(text, 10, 16); err == nil {
		return ":" + text, nil
	}
	_, port, _ := net.SplitHostPort(text)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", usagef("%s: %q is not an address such as :8080 or 127.0.0.1:8080", flag, text)
	}
	return text, nil
}

// aspNetAddresses reads ASPNETCORE_URLS, such as "http://+:80;https://*:443".
func aspNetAddresses(urls string) (plain, secure []string, err error) {
	for entry := range strings.FieldsFuncSeq(urls, func(r rune) bool { return r == ';' || r == ' ' }) {
		scheme, rest, _ := strings.Cut(strings.ToLower(entry), "://")
		list, standardPort := &plain, "80"
		if scheme == "https" {
			list, standardPort = &secure, "443"
		} else if scheme != "http" {
			return nil, nil, usagef("ASPNETCORE_URLS: %q is not a URL such as http://+:8080", entry)
		}
		rest = strings.TrimSuffix(rest, "/")
		host, port, err := net.SplitHostPort(rest)
		if err != nil {
			host, port = strings.Trim(rest, "[]"), standardPort
		}
		if host != "localhost" && net.ParseIP(host) == nil { // Kestrel takes any other name to mean all addresses
			host = ""
		}
		address, err := listenAddress("ASPNETCORE_URLS", net.JoinHostPort(host, port))
		if err != nil {
			return nil, nil, err
		}
		*list = append(*list, address)
	}
	return plain, secure, nil
}
