/* Runs some JavaScript in Duktape. */
#include "duktape.c"

static const char *const scripts[] = {
    "function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); } fib(24)",
    "JSON.stringify(JSON.parse('{\"b\": [1.5e300, null], \"a\": \"\\\\u00e9\"}'), null, 1)",
    "'2026-12-25 and 1999-01-02'.replace(/(\\d+)-(\\d+)-(\\d+)/g, '$3.$2.$1').toUpperCase()",
    "var a = []; for (var i = 0; i < 5000; i++) a.push({ k: i * 7919 % 1009 });"
    "a.sort(function (x, y) { return x.k - y.k; }); a[2500].k + (0.1 + 0.2).toString(2)",
    "try { null.x } catch (e) { e.name + Math.pow(2, 0.5) + new Date(1e12).toISOString() }",
    "var t = new Duktape.Thread(function (v) { for (;;) v = Duktape.Thread.yield(v * 2); });"
    "[Duktape.Thread.resume(t, 4), new Float32Array([1 / 3])[0], Duktape.enc('base64', 'hi')].join()",
    "1 +* 2",
};

int main(void) {
    duk_context *context = duk_create_heap_default();
    for (size_t i = 0; i < sizeof scripts / sizeof *scripts; i++) {
        int failed = duk_peval_string(context, scripts[i]);
        printf("%d %s\n", failed, duk_safe_to_string(context, -1));
    }
    duk_destroy_heap(context);
}
