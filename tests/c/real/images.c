/* Encodes a picture in each format that stb can write, decodes it, and prints checksums. */
#define STB_IMAGE_IMPLEMENTATION
#define STB_IMAGE_WRITE_IMPLEMENTATION
#include <stb/stb_image.h>
#include <stb/stb_image_write.h>

enum { WIDTH = 211, HEIGHT = 157 };
static unsigned char pixels[WIDTH * HEIGHT * 3], file[1 << 20];
static float light[WIDTH * HEIGHT * 3];
static int size;

static void append(void *unused, void *data, int count) {
    memcpy(file + size, data, count);
    size += count;
}

static void decode(const char *format) {
    for (int wanted = 1; wanted <= 4; wanted++) {
        int width, height, channels;
        unsigned char *decoded = stbi_load_from_memory(file, size, &width, &height, &channels, wanted);
        if (!decoded) exit(1);
        unsigned sum = 0;
        for (int i = 0; i < width * height * wanted; i++) sum = sum * 31 + decoded[i];
        printf("%s: %d bytes, %d by %d, %d channels, %08x\n", format, size, width, height, wanted, sum);
        free(decoded);
    }
    size = 0;
}

int main(void) {
    for (int i = 0; i < WIDTH * HEIGHT * 3; i++) {
        pixels[i] = i / 3 % WIDTH * (i % 3 + 1) ^ i / 3 / WIDTH;
        light[i] = pixels[i] / 100.0f;
    }
    stbi_write_png_to_func(append, 0, WIDTH, HEIGHT, 3, pixels, 0), decode("png");
    stbi_write_jpg_to_func(append, 0, WIDTH, HEIGHT, 3, pixels, 95), decode("jpeg");
    stbi_write_jpg_to_func(append, 0, WIDTH, HEIGHT, 3, pixels, 50), decode("subsampled jpeg");
    stbi_write_bmp_to_func(append, 0, WIDTH, HEIGHT, 3, pixels), decode("bmp");
    stbi_write_tga_to_func(append, 0, WIDTH, HEIGHT, 3, pixels), decode("tga");
    stbi_write_hdr_to_func(append, 0, WIDTH, HEIGHT, 3, light), decode("hdr");
    size = sprintf((char *)file, "P6 %d %d 255\n", WIDTH, HEIGHT);
    append(0, pixels, sizeof pixels), decode("pnm");
    append(0, "GIF89a\1\0\1\0\x80\0\0\x10\x20\x30\0\0\0,\0\0\0\0\1\0\1\0\0\2\2\x44\1\0;", 35), decode("gif");
}
