// Package reconcile_test measures the import and matching of a large statement, through the API, on a durable Postgres.
package reconcile_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"payhub/app/client"
	"payhub/app/dev"
	"payhub/app/sandbox"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/reconcile"
)

// differsEvery is how many rows there are for each one whose amount is wrong.
const differsEvery = 1000

var beijing = civil.MustZone("Asia/Shanghai")

// BenchmarkStatement runs once for each size. Its memory is the whole process's peak, with NATS and the simulators in it.
func BenchmarkStatement(b *testing.B) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	for _, rows := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			require.Equal(b, 1, b.N, "run it with -benchtime 1x")
			dir, err := os.MkdirTemp("", "payhub-bench-")
			require.NoError(b, err)
			defer os.RemoveAll(dir)
			stack, err := dev.Start(b.Context(), dev.Options{Dir: dir, FreePorts: true})
			require.NoError(b, err)
			defer stack.Stop()
			day := civil.DateOf(stack.Clock.Now(), beijing).AddDays(-1)
			seed(b, stack, day, rows)
			measure(b, stack, writeBill(b, dir, day, rows), rows)
		})
	}
}

func measure(b *testing.B, stack *dev.Stack, bill *os.File, rows int) {
	finance := client.Client{URL: stack.APIURL, Key: stack.FinanceKey}
	ownBefore, postgresBefore := ownUsage(b), postgresCPU(b, stack)
	b.ResetTimer()
	answer, err := finance.Send(b.Context(), http.MethodPost, "/v1/statements?channel=wechat", bill)
	require.NoError(b, err)
	imported := b.Elapsed()
	var st reconcile.Statement
	require.NoError(b, json.Unmarshal(answer.Body, &st))
	var run reconcile.Run
	for ; run.FinishedAt.IsZero(); time.Sleep(50 * time.Millisecond) {
		run, err = client.Get[reconcile.Run](b.Context(), finance, "/v1/reconciliations/"+st.RunID)
		require.NoError(b, err)
	}
	b.StopTimer()
	planted := int64(rows / differsEvery)
	require.Equal(b, []int64{int64(rows), int64(rows) - planted, planted}, []int64{run.Checked, run.Matched, run.OpenFindings}, run.Error)

	usage := ownUsage(b)
	if runtime.GOOS == "darwin" {
		usage.Maxrss /= 1024 // It counts bytes there, and KiB on Linux.
	}
	b.ReportMetric(imported.Seconds(), "import-s")
	b.ReportMetric((b.Elapsed() - imported).Seconds(), "match-s")
	b.ReportMetric(float64(usage.Maxrss)/1024, "peak-MiB")
	b.ReportMetric((cpu(usage) - cpu(ownBefore)).Seconds(), "hub-cpu-s")
	var postgres time.Duration
	for pid, used := range postgresCPU(b, stack) {
		postgres += used - postgresBefore[pid]
	}
	b.ReportMetric(postgres.Seconds(), "postgres-cpu-s")
}

func ownUsage(b *testing.B) (usage syscall.Rusage) {
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return usage
}

func cpu(usage syscall.Rusage) time.Duration {
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// postgresCPU is what each of the server's processes has used. Unlike the time taken, it means something on a busy machine. Only Linux tells.
func postgresCPU(b *testing.B, stack *dev.Stack) map[int]time.Duration {
	conn, err := pgx.Connect(b.Context(), stack.DatabaseURL)
	require.NoError(b, err)
	defer conn.Close(b.Context())
	var pids []int
	require.NoError(b, conn.QueryRow(b.Context(), "SELECT array_agg(pid) FROM pg_stat_activity").Scan(&pids))
	used := map[int]time.Duration{}
	for _, pid := range pids {
		var nanoseconds int64
		if text, err := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid)); err == nil {
			_, _ = fmt.Sscan(string(text), &nanoseconds)
		}
		used[pid] = time.Duration(nanoseconds)
	}
	return used
}

// seed makes one real payment, and copies it for each row, spread over the day.
func seed(b *testing.B, stack *dev.Stack, day civil.Date, rows int) {
	ctx, box := b.Context(), client.Client{URL: stack.SandboxURL}
	p, err := client.Post[payment.Payment](ctx, client.Client{URL: stack.APIURL, Key: stack.APIKey}, "/v1/payments", `{"order_id":"model","amount":100,"currency":"CNY","channel":"wechat"}`)
	require.NoError(b, err)
	_, err = client.Post[sandbox.Books](ctx, box, "/control/pay", sandbox.Pay{Reference: p.Latest().Reference})
	require.NoError(b, err)
	_, err = client.Post[sandbox.Now](ctx, box, "/control/clock", sandbox.Move{})
	require.NoError(b, err)

	conn, err := pgx.Connect(ctx, stack.DatabaseURL)
	require.NoError(b, err)
	defer conn.Close(ctx)
	at := fmt.Sprintf("timestamptz '%s' + n * interval '1 day' / %d", day.Start(beijing).Format(time.RFC3339), rows)
	const paymentID, amount = "'pay_' || lpad(n::text, 26, '0')", "100 + n % 50000"
	for _, table := range []struct {
		name   string
		values map[string]string
	}{
		{"payments", map[string]string{"id": paymentID, "order_id": "n::text", "amount": amount, "amount_paid": amount}},
		{"attempts", map[string]string{
			"payment_id": paymentID, "reference": "'A' || lpad(n::text, 19, '0')", "provider_id": "'42' || lpad(n::text, 25, '0') || '1'",
			"amount": amount, "amount_collected": amount, "created_at": at, "paid_at": at, "action": "NULL",
		}},
	} {
		var columns []string
		require.NoError(b, conn.QueryRow(ctx, "SELECT array_agg(attname::text ORDER BY attnum) FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped", table.name).Scan(&columns))
		for i, column := range columns {
			if value, ok := table.values[column]; ok {
				columns[i] = value
			}
		}
		_, err = conn.Exec(ctx, fmt.Sprintf("INSERT INTO %[1]s SELECT %[2]s FROM (SELECT * FROM %[1]s) AS model, generate_series(0, %[3]d) AS n", table.name, strings.Join(columns, ", "), rows-1))
		require.NoError(b, err)
	}
	// A real day's rows are written over 24 hours, so vacuum and checkpoints have long seen to them.
	for _, statement := range []string{"VACUUM ANALYZE attempts, payments", "CHECKPOINT"} {
		_, err = conn.Exec(ctx, statement)
		require.NoError(b, err)
	}
}

// writeBill writes WeChat Pay's trade bill, with all of its 27 columns.
func writeBill(b *testing.B, dir string, day civil.Date, rows int) *os.File {
	file, err := os.Create(filepath.Join(dir, "bill.csv"))
	require.NoError(b, err)
	out := bufio.NewWriter(file)
	fmt.Fprint(out, "交易时间,公众账号ID,商户号,特约商户号,设备号,微信订单号,商户订单号,用户标识,交易类型,交易状态,付款银行,货币种类,应结订单金额,代金券金额,",
		"微信退款单号,商户退款单号,退款金额,充值券退款金额,退款类型,退款状态,商品名称,商户数据包,手续费,费率,订单金额,申请退款金额,费率备注\r\n")
	yuan := func(amount int64) string { return money.New(amount, "CNY").Decimal() }
	var total, fees int64
	for n := range rows {
		amount, at := int64(100+n%50_000), day.Start(beijing).Add(24*time.Hour/time.Duration(rows)*time.Duration(n))
		if n%differsEvery == 0 {
			amount++
		}
		fee := money.RoundedShare(amount, 60, 10_000)
		total, fees = total+amount, fees+fee
		fmt.Fprintf(out, "`%s,`wx0000000000000001,`1900000001,`0,`,`42%025[2]d1,`A%019[2]d,`oPayer0001,`NATIVE,`SUCCESS,`OTHERS,`CNY,`%[3]s,`0.00,`0,`0,`0.00,`0.00,`,`,`绿茶,`,`%[4]s000,`0.60%%,`%[3]s,`0.00,`\r\n",
			at.In(beijing).Format(time.DateTime), n, yuan(amount), yuan(fee))
	}
	fmt.Fprintf(out, "总交易单数,应结订单总金额,退款总金额,充值券退款总金额,手续费总金额,订单总金额,申请退款总金额\r\n`%d,`%[2]s,`0.00,`0.00,`%[3]s,`%[2]s,`0.00\r\n", rows, yuan(total), yuan(fees))
	require.NoError(b, out.Flush())
	_, err = file.Seek(0, 0)
	require.NoError(b, err)
	return file
}
