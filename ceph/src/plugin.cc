// The two entry points that Ceph looks up in libec_lrcodec.so.

#include "instance.h"

namespace ceph::lrcodec_plugin {

class Plugin final : public ErasureCodePlugin {
public:
    int factory(const std::string & /*directory*/, Profile &profile,
                std::shared_ptr<ErasureCodeInterface> *out, std::ostream *messages) override {
        // Ceph's tools place pieces by the mapping themselves, so they must get the true one.
        const bool is_daemon = g_code_env == CODE_ENVIRONMENT_DAEMON;
        auto code =
            std::make_shared<Instance>(is_daemon && has_partial_reads<ErasureCodeInterface>);
        const int error = code->init(profile, messages);
        if (!error) {
            *out = std::move(code);
        }
        return error;
    }
};

}  // namespace ceph::lrcodec_plugin

// Ceph loads only a plugin that names its own release exactly.
extern "C" const char *__erasure_code_version() { return PLUGIN_FOR_CEPH; }

extern "C" int __erasure_code_init(char *name, char * /*directory*/) {
    auto plugin = std::make_unique<ceph::lrcodec_plugin::Plugin>();
    const int error = ceph::ErasureCodePluginRegistry::singleton.add(name, plugin.get());
    if (!error) {
        plugin.release();  // the registry owns it now
    }
    return error;
}
