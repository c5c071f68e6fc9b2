// Checks src/ceph16.h against the headers of a release with the same interface. The compiler
// compares types and sizes. Running the program compares the slots of the virtual methods.

#include <cstring>
#include <iostream>

#include "common/code_environment.h"
#include "crush/CrushWrapper.h"
#include "erasure-code/ErasureCodePlugin.h"

// A variable with C linkage cannot be declared twice, even in another namespace.
#define g_code_env our_code_env
namespace ours {
#include "../src/ceph16.h"
}
#undef g_code_env

// A type, with each of our classes replaced by Ceph's.
template <class T>
struct Theirs {
    using type = T;
};
template <class T>
using theirs = typename Theirs<T>::type;

#define STANDS_FOR(name)        \
    template <>                 \
    struct Theirs<ours::name> { \
        using type = ::name;    \
    };                          \
    static_assert(std::is_polymorphic_v<ours::name> == std::is_polymorphic_v<::name>)
STANDS_FOR(CrushWrapper);
STANDS_FOR(ceph::ErasureCodeInterface);
STANDS_FOR(ceph::ErasureCodePlugin);
STANDS_FOR(ceph::ErasureCodePluginRegistry);

template <class T>
struct Theirs<T &> : std::type_identity<theirs<T> &> {};
template <class T>
struct Theirs<T *> : std::type_identity<theirs<T> *> {};
template <class T>
struct Theirs<std::shared_ptr<T>> : std::type_identity<std::shared_ptr<theirs<T>>> {};
template <class Result, class Class, class... Parameters>
struct Theirs<Result (Class::*)(Parameters...)>
    : std::type_identity<Result (theirs<Class>::*)(theirs<Parameters>...)> {};
template <class Result, class Class, class... Parameters>
struct Theirs<Result (Class::*)(Parameters...) const>
    : std::type_identity<Result (theirs<Class>::*)(theirs<Parameters>...) const> {};

#define SAME_TYPE(method) \
    static_assert(std::is_same_v<theirs<decltype(&ours::method)>, decltype(&::method)>, #method)
SAME_TYPE(CrushWrapper::add_simple_rule);
SAME_TYPE(CrushWrapper::encode);
SAME_TYPE(CrushWrapper::decode);
SAME_TYPE(ceph::ErasureCodePluginRegistry::add);
SAME_TYPE(ceph::ErasureCodePluginRegistry::singleton);

static_assert(sizeof(ours::ceph::ErasureCodeInterface) == sizeof(ceph::ErasureCodeInterface));
static_assert(sizeof(ours::ceph::ErasureCodePlugin) == sizeof(ceph::ErasureCodePlugin));
static_assert(sizeof ours::our_code_env == sizeof g_code_env);
static_assert(int{ours::CODE_ENVIRONMENT_DAEMON} == int{CODE_ENVIRONMENT_DAEMON});

// A pointer to a virtual method holds its slot.
#define SAME_SLOT(method)                                          \
    do {                                                           \
        SAME_TYPE(ceph::method);                                   \
        const auto mine = &ours::ceph::method;                     \
        const auto real = &ceph::method;                           \
        if (std::memcmp(&mine, &real, sizeof mine) != 0) {         \
            std::cerr << #method " is declared in another slot\n"; \
            return EXIT_FAILURE;                                   \
        }                                                          \
    } while (0)

int main() {
    SAME_SLOT(ErasureCodePlugin::factory);
    SAME_SLOT(ErasureCodeInterface::init);
    SAME_SLOT(ErasureCodeInterface::get_profile);
    SAME_SLOT(ErasureCodeInterface::create_rule);
    SAME_SLOT(ErasureCodeInterface::get_chunk_count);
    SAME_SLOT(ErasureCodeInterface::get_data_chunk_count);
    SAME_SLOT(ErasureCodeInterface::get_coding_chunk_count);
    SAME_SLOT(ErasureCodeInterface::get_sub_chunk_count);
    SAME_SLOT(ErasureCodeInterface::get_chunk_size);
    SAME_SLOT(ErasureCodeInterface::minimum_to_decode);
    SAME_SLOT(ErasureCodeInterface::minimum_to_decode_with_cost);
    SAME_SLOT(ErasureCodeInterface::encode);
    SAME_SLOT(ErasureCodeInterface::encode_chunks);
    SAME_SLOT(ErasureCodeInterface::decode);
    SAME_SLOT(ErasureCodeInterface::decode_chunks);
    SAME_SLOT(ErasureCodeInterface::get_chunk_mapping);
    SAME_SLOT(ErasureCodeInterface::decode_concat);
    std::cout << "ceph16.h agrees with the headers of Ceph " PLUGIN_FOR_CEPH "\n";
}
