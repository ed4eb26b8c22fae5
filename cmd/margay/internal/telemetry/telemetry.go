// Package telemetry sets tracing up from the standard OTEL_… variables.
package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/rs/zerolog"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
)

// setting returns the OTLP variable for traces, or else the general one.
func setting(name string) string {
	return cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_TRACES_"+name), os.Getenv("OTEL_EXPORTER_OTLP_"+name))
}

// Start returns nil unless the variables ask for traces. The SDK itself reads those for endpoint, headers, sampling and batching.
func Start(ctx context.Context, version string, log zerolog.Logger) (*trace.TracerProvider, error) {
	kind := strings.ToLower(os.Getenv("OTEL_TRACES_EXPORTER"))
	if strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true") || kind == "none" || kind == "" && setting("ENDPOINT") == "" {
		return nil, nil
	}
	var exporter trace.SpanExporter
	var err error
	switch protocol := cmp.Or(setting("PROTOCOL"), "http/protobuf"); {
	case kind != "" && kind != "otlp":
		err = fmt.Errorf("OTEL_TRACES_EXPORTER is %q, but only otlp and none are supported", kind)
	case protocol == "http/protobuf":
		exporter, err = otlptracehttp.New(ctx)
	case protocol == "grpc":
		exporter, err = otlptracegrpc.New(ctx)
	default:
		err = fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %q, but only http/protobuf and grpc are supported", protocol)
	}
	if err != nil {
		return nil, err
	}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Warn().Err(err).Msg("tracing failed") }))
	service, err := resource.New(ctx, resource.WithTelemetrySDK(),
		resource.WithAttributes(attribute.String("service.name", "margay"), attribute.String("service.version", version)), resource.WithFromEnv())
	if err != nil {
		return nil, err
	}
	return trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(service)), nil
}
