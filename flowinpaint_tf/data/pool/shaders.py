"""The GLSL of the three passes. The rasterizer defines the upper-case switches."""

VERTEX = """
uniform mat4 projection, other_projection, sun_projection;
uniform vec3 eye, towards_sun, sun, ambient;
uniform float shadow_offset;
uniform mat3 mapping;
in vec3 position, other_position, normal, colour;
in vec2 uv;
out vec2 mask_uv, texture_uv, reflected_uv;
out vec3 shaded, sunlit, from_sun, here, there;
out float fresnel;

void main() {
    gl_Position = projection * vec4(position, 1);
    mask_uv = uv;
#if defined(TRUTH)
    here = gl_Position.xyw;
    there = (other_projection * vec4(other_position, 1)).xyw;
#elif defined(PICTURE)
    texture_uv = (mapping * vec3(uv, 1)).xy;
    shaded = colour;
  #ifdef LIT
    vec3 n = normalize(normal + 1e-6);
    shaded *= ambient * (0.8 + dot(n, vec3(0.15, 0.3, -0.1)));
    sunlit = colour * sun * max(dot(n, towards_sun), 0.0);
    from_sun = (sun_projection * vec4(position + shadow_offset * n, 1)).xyz * 0.5 + 0.5;
  #endif
  #ifdef GLOSSY
    vec3 ray = normalize(position - eye), mirrored = reflect(ray, n);
    reflected_uv = 0.5 + vec2(0.35, -0.5) * mirrored.xy + vec2(0.15 * mirrored.z, 0);
    fresnel = 0.4 + 0.6 * pow(1.0 - min(abs(dot(ray, n)), 0.999), 2.0);
  #endif
#endif
}
"""

FRAGMENT = """
uniform sampler2D picture, mask, reflected;
uniform sampler2DShadow shadows;
uniform mat3 mixing;
uniform vec3 offset;
uniform vec2 half_size;
uniform float mip_bias, mask_bias, edge_width, gloss;
in vec2 mask_uv, texture_uv, reflected_uv;
in vec3 shaded, sunlit, from_sun, here, there;
in float fresnel;
out vec4 result;

void main() {
    float alpha = 1.0;
#ifdef MASKED
    float inside = texture(mask, mask_uv, mask_bias).a - 0.5;
  #ifdef PICTURE
    float slope = length(vec2(dFdx(inside), dFdy(inside)));
    alpha = clamp(0.5 + inside / clamp(slope * edge_width, 1e-4, 1.0), 0.0, 1.0);
    if (alpha < 0.01) discard;
  #else
    if (inside < 0.0) discard;
  #endif
#endif
#if defined(TRUTH)
    // Both ends are interpolated alike, so that what stands still has a flow of exactly 0.
    vec2 flow = there.xy / max(there.z, 1e-3) - here.xy / here.z;
    result = vec4(flow * half_size, 1.0 / here.z, 1.0 / max(there.z, 1e-3));
#elif defined(PICTURE)
    vec3 colour = offset, light = shaded;
  #ifdef TEXTURED
    vec2 folded = abs(2.0 * fract(0.5 * texture_uv + 0.5) - 1.0);
    colour += mixing * texture(picture, folded, mip_bias).rgb;
  #endif
  #ifdef LIT
    light += sunlit * texture(shadows, from_sun);
  #endif
    colour *= light;
  #ifdef GLOSSY
    colour = mix(colour, textureLod(reflected, reflected_uv, 1.0).rgb * 1.2, gloss * fresnel);
  #endif
    result = vec4(colour, alpha);
#else
    result = vec4(1);
#endif
}
"""
