package main

import (
	"bytes"
	"os"
	"time"

	"github.com/rs/zerolog"
)

func newLogger(level, format string) zerolog.Logger {
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	logger := zerolog.New(os.Stderr)
	if format == "text" || format == "auto" && isTerminal(os.Stderr) {
		logger = zerolog.New(zerolog.ConsoleWriter{
			Out: os.Stderr, NoColor: !wantsColour(os.Stderr), TimeFormat: time.TimeOnly,
			// Diagnostics keep their lines, so that the carets point where they should.
			FieldsExclude: []string{"diagnostics"},
			FormatExtra: func(event map[string]any, out *bytes.Buffer) error {
				if text, ok := event["diagnostics"].(string); ok {
					out.WriteString("\n" + text)
				}
				return nil
			},
		})
	}
	threshold, _ := zerolog.ParseLevel(level) // the flag admits only valid levels
	return logger.Level(threshold).With().Timestamp().Logger()
}
