/* Exceptions as Crystal has them: every landing pad is a handler, and gets a record and an id. */
#include <stdint.h>
#include <stdlib.h>
#include <unwind.h>

static struct _Unwind_Exception exception;
static int raised_id;

static uintptr_t read_number(const uint8_t **cursor) {
    uintptr_t number = 0;
    for (int shift = 0;; shift += 7) {
        uint8_t byte = *(*cursor)++;
        number |= (uintptr_t)(byte & 127) << shift;
        if (byte < 128) return number;
    }
}

_Unwind_Reason_Code personality(int version, _Unwind_Action actions, uint64_t class,
                                struct _Unwind_Exception *record, struct _Unwind_Context *context) {
    (void)version, (void)class;
    const uint8_t *table = _Unwind_GetLanguageSpecificData(context);
    if (!table) return _URC_CONTINUE_UNWIND;
    uintptr_t function = _Unwind_GetRegionStart(context);
    uintptr_t offset = _Unwind_GetIP(context) - 1 - function;
    table += 3; /* no landing base, no type table, and call sites in LEB128 */
    uintptr_t length = read_number(&table);
    for (const uint8_t *end = table + length; table < end;) {
        uintptr_t start = read_number(&table), size = read_number(&table);
        uintptr_t pad = read_number(&table);
        read_number(&table);
        if (!pad || offset - start >= size) continue;
        if (actions & _UA_SEARCH_PHASE) return _URC_HANDLER_FOUND;
        _Unwind_SetGR(context, __builtin_eh_return_data_regno(0), (uintptr_t)record);
        _Unwind_SetGR(context, __builtin_eh_return_data_regno(1), (uintptr_t)raised_id);
        _Unwind_SetIP(context, function + pad);
        return _URC_INSTALL_CONTEXT;
    }
    return _URC_CONTINUE_UNWIND;
}

_Noreturn void raise_id(int id) {
    raised_id = id;
    _Unwind_RaiseException(&exception);
    abort();
}
